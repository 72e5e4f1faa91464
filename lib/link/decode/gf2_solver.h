// SPDX-License-Identifier: GPL-3.0-or-later
// Gaussian elimination over GF(2), one column at a time: which columns sum to a target?
#pragma once

#include "link/frame/block_code.h"

#include <array>

namespace chirpim {

class Gf2Solver {
public:
    // Every column has as many limbs as the target.
    void reset(const Limbs& target);
    // Keeps the column, as number rank(), unless earlier ones already sum to it.
    bool add(const uint64_t* column);
    int rank() const { return int(pivots_.size()); }
    bool is_solved() const { return first_bit(target_) < 0; }

    // The part of a column that those kept cannot cancel, as at most 32 of the first `bits` bits.
    // It is linear, so columns complete a solution only if their remainders sum to the target's.
    void choose_remainder_bits(int bits);
    uint32_t remainder(const uint64_t* column) const;
    uint32_t target_remainder() const { return gather(target_); }

    // Whether `extra`, with some of the kept columns, sums to the target. uses() then says which.
    bool solve(const uint64_t* extra);
    bool uses(int column) const;

private:
    int first_bit(const Limbs& row) const;
    uint32_t gather(const Limbs& row) const;
    void reduce(const uint64_t* column, int limbs);

    // Each row is a vector followed by the set of columns that sum to it.
    int limbs_ = 0, width_ = 0;
    std::vector<int> pivots_, remainder_bits_, chosen_;
    Limbs rows_, target_, probe_;
    std::vector<std::array<uint32_t, 256>> byte_remainders_; // of each value of each byte
};

} // namespace chirpim
