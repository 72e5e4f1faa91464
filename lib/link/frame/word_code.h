// SPDX-License-Identifier: GPL-3.0-or-later
// The bits of one symbol to its chirps and back, in either version of the frame.
#pragma once

#include "link/frame/layout.h"
#include "waveform/index_code.h"

namespace chirpim {

class WordCode {
public:
    explicit WordCode(const Layout& layout) : layout_(layout), index_code_(layout.waveform) {}

    void set_version(int version) { version_ = version; }
    int bits() const { return layout_.word_bits(version_); }
    void encode(const uint8_t* bits, Chirp* chirps) const;
    // The chirps are in rising index. If they are no word, it writes some word's bits and returns
    // false.
    bool decode(const Chirp* chirps, uint8_t* bits) const;

private:
    const Layout& layout_;
    IndexCode index_code_;
    int version_ = 1;
};

} // namespace chirpim
