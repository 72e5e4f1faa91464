// SPDX-License-Identifier: GPL-3.0-or-later
// The scrambled bits that a frame's symbols carry.
#pragma once

#include "link/frame/bits.h"
#include "link/frame/layout.h"

namespace chirpim {

Bytes header_bits(const Layout& layout, const Header& header);
// Of every symbol after the preamble, given the payload followed by its CRC.
Bytes frame_bits(const Layout& layout, const Header& header, const Bytes& message);

} // namespace chirpim
