// SPDX-License-Identifier: GPL-3.0-or-later
// Bits to chirps and back: a combinadic rank, then one Gray label a chirp.
#pragma once

#include "waveform/parameters.h"

#include <cstdint>
#include <memory>

namespace chirpim {

class IndexCode {
public:
    explicit IndexCode(const Parameters& parameters);

    int bits() const { return index_bits_ + active_ * phase_bits_; }

    // Reads bits() bits, one a byte, most significant first; writes the chirps in rising index.
    void encode(const uint8_t* bits, Chirp* chirps) const;

    // The chirps must be in rising index. A combination outside the code loses the top bit of its
    // rank, which makes it a valid one, and returns false.
    bool decode(const Chirp* chirps, uint8_t* bits) const;

    // Changes chirps in rising index to the word whose bits `decode` gives for them.
    void wrap(Chirp* chirps) const;

    // The highest index that can join `count` < active chirps, given in any order, so that they
    // can still be completed to a word of the code; -1 if they already cannot.
    int highest_addition(const Chirp* chirps, int count) const;

private:
    struct Rank;

    // Entry u of row j is C(u + j, j + 1): what chirp j adds to the rank at index u + j.
    const Rank* row(int j) const;
    Rank rank_of(const Chirp* chirps) const;
    void unrank(Rank rank, Chirp* chirps) const;

    int active_;
    int row_length_;
    int index_bits_ = 0;
    int phase_bits_ = 0;
    std::shared_ptr<const std::vector<Rank>> binomials_;
    Word last_word_{}; // the combination of highest rank in the code
};

} // namespace chirpim
