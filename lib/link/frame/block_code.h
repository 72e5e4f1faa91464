// SPDX-License-Identifier: GPL-3.0-or-later
// The error-correcting code: systematic, binary, with a pseudo-random parity matrix.
#pragma once

#include "link/frame/layout.h"

namespace chirpim {

// A vector over GF(2), 64 bits a limb, least significant first.
using Limbs = std::vector<uint64_t>;

class BlockCode {
public:
    BlockCode(BlockShape shape, int word_bits);

    int words() const { return words_; }
    int word_bits() const { return word_bits_; }
    int length() const { return words_ * word_bits_; }
    int parity_bits() const { return length() - information_bits_; }
    int limbs() const { return (parity_bits() + 63) / 64; }

    // Completes length() bits, given the information bits at their start.
    void encode(uint8_t* bits) const;
    // Adds to `syndrome` the part of `count` bits that start at bit `position` of the block.
    // A codeword's syndrome is zero.
    void add_syndrome(const uint8_t* bits, int position, int count, uint64_t* syndrome) const;

private:
    int information_bits_, words_, word_bits_;
};

} // namespace chirpim
