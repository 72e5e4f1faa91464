// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/gf2_solver.h"

#include "common/dispatch.h"

#include <algorithm>

namespace chirpim {
namespace {

constexpr int kGroup = 4;

bool bit(const uint64_t* limbs, int i) {
    return (limbs[i / 64] >> (i % 64)) & 1;
}

// A mask, since half of these branches would be mispredicted.
[[gnu::always_inline]] inline void add_if(bool condition, const uint64_t* __restrict row,
                                          uint64_t* __restrict sum, int limbs) {
    const uint64_t mask = -uint64_t(condition);
    for (int i = 0; i < limbs; ++i)
        sum[i] ^= row[i] & mask;
}

// Adds to `sum` the first `limbs` limbs of each row whose pivot is set in `column`.
CHIRPIM_VECTORISED void add_rows(const uint64_t* column, const std::vector<int>& pivots,
                                 const uint64_t* rows, int width, int* chosen, uint64_t* sum,
                                 int limbs) {
    int count = 0;
    for (int i = 0; i < int(pivots.size()); ++i) {
        chosen[count] = i * width;
        count += bit(column, pivots[i]);
    }
    // Four limbs at a time, so that the sums stay in a register.
    for (int first = 0; first < limbs; first += kGroup) {
        uint64_t group[kGroup] = {};
        for (int i = 0; i < count; ++i)
#pragma omp simd
            for (int limb = 0; limb < kGroup; ++limb)
                group[limb] ^= rows[chosen[i] + first + limb];
        for (int limb = 0; limb < kGroup; ++limb)
            sum[first + limb] ^= group[limb];
    }
}

CHIRPIM_VECTORISED void clear_pivot(int pivot, const uint64_t* row, int width, Limbs& rows) {
    for (size_t at = 0; at < rows.size(); at += width)
        add_if(bit(&rows[at], pivot), row, &rows[at], width);
}

} // namespace

void Gf2Solver::reset(const Limbs& target) {
    limbs_ = int(target.size());
    width_ = (2 * limbs_ + kGroup - 1) / kGroup * kGroup;
    pivots_.clear();
    rows_.clear();
    target_ = target;
    target_.resize(width_);
    probe_.resize(width_);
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
    chosen_.resize(pivots_.size());
    add_rows(column, pivots_, rows_.data(), width_, chosen_.data(), probe_.data(), limbs);
}

bool Gf2Solver::add(const uint64_t* column) {
    reduce(column, width_);
    const int pivot = first_bit(probe_);
    if (pivot < 0)
        return false;
    probe_[limbs_ + rank() / 64] ^= uint64_t(1) << (rank() % 64);
    // With each pivot cleared from every other row, reducing has no chain of dependent steps.
    clear_pivot(pivot, probe_.data(), width_, rows_);
    add_if(bit(target_.data(), pivot), probe_.data(), target_.data(), width_);
    pivots_.push_back(pivot);
    rows_.insert(rows_.end(), probe_.begin(), probe_.end());
    return true;
}

void Gf2Solver::choose_remainder_bits(int bits) {
    remainder_bits_.clear();
    for (int i = bits - 1; i >= 0 && remainder_bits_.size() < 32; --i)
        if (std::find(pivots_.begin(), pivots_.end(), i) == pivots_.end())
            remainder_bits_.push_back(i);

    byte_remainders_.resize((bits + 7) / 8);
    Limbs unit(limbs_);
    for (int i = 0; i < 8 * int(byte_remainders_.size()); ++i) {
        unit[i / 64] = uint64_t(1) << (i % 64);
        reduce(unit.data(), limbs_);
        unit[i / 64] = 0;
        const uint32_t single = gather(probe_);
        auto& table = byte_remainders_[i / 8];
        table[0] = 0;
        for (int lower = 0, high = 1 << (i % 8); lower < high; ++lower)
            table[high + lower] = table[lower] ^ single;
    }
}

uint32_t Gf2Solver::gather(const Limbs& row) const {
    uint32_t key = 0;
    for (const int i : remainder_bits_)
        key = key << 1 | bit(row.data(), i);
    return key;
}

uint32_t Gf2Solver::remainder(const uint64_t* column) const {
    uint32_t sum = 0;
    for (size_t byte = 0; byte < byte_remainders_.size(); ++byte)
        sum ^= byte_remainders_[byte][(column[byte / 8] >> (8 * (byte % 8))) & 0xFF];
    return sum;
}

bool Gf2Solver::solve(const uint64_t* extra) {
    reduce(extra, width_);
    add_if(true, target_.data(), probe_.data(), width_);
    return first_bit(probe_) < 0;
}

bool Gf2Solver::uses(int column) const {
    return bit(&probe_[limbs_], column);
}

} // namespace chirpim
