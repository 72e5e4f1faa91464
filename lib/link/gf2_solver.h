// SPDX-License-Identifier: GPL-3.0-or-later
// Gaussian elimination over GF(2), one column at a time: which columns sum to a target?
#pragma once

#include "link/block_code.h"

#include <algorithm>

namespace chirpim {

class Gf2Solver {
public:
    void reset(const Limbs& target) {
        limbs_ = int(target.size());
        pivots_.clear();
        rows_.clear();
        target_ = target;
        target_.resize(2 * limbs_);
        probe_.resize(2 * limbs_);
    }

    int rank() const { return int(pivots_.size()); }
    bool is_solved() const { return first_bit(target_) < 0; }

    // Keeps the column, as number rank(), unless earlier ones already sum to it.
    bool add(const Limbs& column) {
        reduce(column);
        const int pivot = first_bit(probe_);
        if (pivot < 0)
            return false;
        probe_[limbs_ + rank() / 64] ^= uint64_t(1) << (rank() % 64);
        pivots_.push_back(pivot);
        rows_.insert(rows_.end(), probe_.begin(), probe_.end());
        add_if(bit(target_.data(), pivot), probe_.data(), target_.data());
        return true;
    }

    // Whether this column, with some of those kept, sums to the target. If so, uses() says which.
    bool solve_with(const Limbs& column) {
        reduce(column);
        add_if(true, target_.data(), probe_.data());
        return first_bit(probe_) < 0;
    }
    // The same with no further column.
    bool solve() {
        probe_ = target_;
        return is_solved();
    }
    bool uses(int column) const { return bit(&probe_[limbs_], column); }

private:
    static bool bit(const uint64_t* limbs, int i) { return (limbs[i / 64] >> (i % 64)) & 1; }

    int first_bit(const Limbs& row) const {
        for (int i = 0; i < limbs_; ++i)
            if (row[i])
                return 64 * i + __builtin_ctzll(row[i]);
        return -1;
    }

    // A mask, since half of these branches would be mispredicted.
    void add_if(bool condition, const uint64_t* __restrict row, uint64_t* __restrict sum) const {
        const uint64_t mask = -uint64_t(condition);
        for (int i = 0, count = 2 * limbs_; i < count; ++i)
            sum[i] ^= row[i] & mask;
    }

    void reduce(const Limbs& column) {
        std::fill(std::copy(column.begin(), column.end(), probe_.begin()), probe_.end(), 0);
        for (int i = 0, count = rank(); i < count; ++i)
            add_if(bit(probe_.data(), pivots_[i]), &rows_[size_t(i) * 2 * limbs_], probe_.data());
    }

    // Each row is a vector followed by the set of columns that sum to it.
    int limbs_ = 0;
    std::vector<int> pivots_;
    Limbs rows_, target_, probe_;
};

} // namespace chirpim
