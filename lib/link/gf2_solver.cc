// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/gf2_solver.h"

#include <algorithm>

namespace chirpim {
namespace {

bool bit(const uint64_t* limbs, int i) {
    return (limbs[i / 64] >> (i % 64)) & 1;
}

// A mask, since half of these branches would be mispredicted.
void add_if(bool condition, const uint64_t* __restrict row, uint64_t* __restrict sum, int limbs) {
    const uint64_t mask = -uint64_t(condition);
    for (int i = 0; i < limbs; ++i)
        sum[i] ^= row[i] & mask;
}

} // namespace

void Gf2Solver::reset(const Limbs& target) {
    limbs_ = int(target.size());
    pivots_.clear();
    rows_.clear();
    target_ = target;
    target_.resize(2 * limbs_);
    probe_.resize(2 * limbs_);
}

int Gf2Solver::first_bit(const Limbs& row) const {
    for (int i = 0; i < limbs_; ++i)
        if (row[i])
            return 64 * i + __builtin_ctzll(row[i]);
    return -1;
}

// Leaves in probe_ the first `limbs` limbs of the reduced row.
void Gf2Solver::reduce(const uint64_t* column, int limbs) {
    std::fill(std::copy_n(column, limbs_, probe_.begin()), probe_.end(), 0);
    for (int i = 0, count = rank(); i < count; ++i)
        add_if(bit(column, pivots_[i]), &rows_[size_t(i) * 2 * limbs_], probe_.data(), limbs);
}

bool Gf2Solver::add(const uint64_t* column) {
    const int width = 2 * limbs_;
    reduce(column, width);
    const int pivot = first_bit(probe_);
    if (pivot < 0)
        return false;
    probe_[limbs_ + rank() / 64] ^= uint64_t(1) << (rank() % 64);
    // With each pivot cleared from every other row, reducing has no chain of dependent steps.
    for (size_t row = 0; row < rows_.size(); row += width)
        add_if(bit(&rows_[row], pivot), probe_.data(), &rows_[row], width);
    add_if(bit(target_.data(), pivot), probe_.data(), target_.data(), width);
    pivots_.push_back(pivot);
    rows_.insert(rows_.end(), probe_.begin(), probe_.end());
    return true;
}

void Gf2Solver::choose_remainder_bits(int bits) {
    remainder_bits_.clear();
    for (int i = bits - 1; i >= 0 && remainder_bits_.size() < 32; --i)
        if (std::find(pivots_.begin(), pivots_.end(), i) == pivots_.end())
            remainder_bits_.push_back(i);
}

uint32_t Gf2Solver::gather(const Limbs& row) const {
    uint32_t key = 0;
    for (const int i : remainder_bits_)
        key = key << 1 | bit(row.data(), i);
    return key;
}

uint32_t Gf2Solver::remainder(const uint64_t* column) {
    reduce(column, limbs_);
    return gather(probe_);
}

bool Gf2Solver::solve(const uint64_t* extra) {
    reduce(extra, 2 * limbs_);
    add_if(true, target_.data(), probe_.data(), 2 * limbs_);
    return first_bit(probe_) < 0;
}

bool Gf2Solver::uses(int column) const {
    return bit(&probe_[limbs_], column);
}

} // namespace chirpim
