// SPDX-License-Identifier: GPL-3.0-or-later
// How far a decoder searches before it gives up.
#pragma once

namespace chirpim {

// A quick search is enough for a strong frame. A deep one may take many times as long.
enum class Depth { quick, deep };

} // namespace chirpim
