// SPDX-License-Identifier: GPL-3.0-or-later
// The error-correcting code of one block, as bits. Version 1's is systematic, with a pseudo-random
// parity matrix; version 2's is the binary image of a cycle code.
#pragma once

#include "link/frame/bits.h"
#include "link/frame/cycle_code.h"
#include "link/frame/layout.h"

namespace chirpim {

// A vector over GF(2), 64 bits a limb, least significant first.
using Limbs = std::vector<uint64_t>;

class BlockCode {
public:
    BlockCode(const Layout& layout, BlockShape shape);

    int words() const { return words_; }
    int word_bits() const { return word_bits_; }
    int length() const { return words_ * word_bits_; }
    int parity_bits() const { return parity_bits_; }
    int limbs() const { return (parity_bits() + 63) / 64; }

    // Null in version 1.
    const CycleCode* graph() const { return graph_.get(); }

    Bytes encode(const Bytes& information) const;
    Bytes information(const Bytes& codeword) const;
    // Between a version 2 block and its symbols.
    std::vector<int> values_of(const Bytes& bits) const;
    Bytes bits_of(const std::vector<int>& values) const;
    Limbs syndrome(const Bytes& bits) const;
    bool is_codeword(const Bytes& bits) const { return syndrome(bits) == Limbs(limbs()); }
    // Adds to `syndrome` the part of `count` bits that start at bit `position` of the block.
    // A codeword's syndrome is zero.
    void add_syndrome(const uint8_t* bits, int position, int count, uint64_t* syndrome) const;

private:
    void add_random_syndrome(const uint8_t* bits, int position, int count,
                             uint64_t* syndrome) const;

    int information_bits_, words_, word_bits_, parity_bits_;
    std::shared_ptr<const CycleCode> graph_;
};

} // namespace chirpim
