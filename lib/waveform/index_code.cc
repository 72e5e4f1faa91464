// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/index_code.h"

#include <algorithm>
#include <functional>
#include <stdexcept>
#include <string>

namespace chirpim {

// 128 bits from two halves, since 32-bit targets have no such type.
struct IndexCode::Rank {
    uint64_t high = 0;
    uint64_t low = 0;

    Rank operator+(Rank other) const {
        const uint64_t sum = low + other.low;
        return {high + other.high + (sum < low), sum};
    }
    Rank operator-(Rank other) const {
        return {high - other.high - (low < other.low), low - other.low};
    }
    // Ranks stay below 2^127, so the difference has a sign bit, and the search needs no branch.
    bool at_least(Rank other) const { return !((*this - other).high >> 63); }
    uint8_t bit(int n) const { return (n < 64 ? low >> n : high >> (n - 64)) & 1; }
    void append(uint8_t value) {
        high = high << 1 | low >> 63;
        low = low << 1 | (value & 1);
    }
};

IndexCode::IndexCode(const Parameters& parameters)
    : active_(parameters.validate().active), row_length_(parameters.subcarriers - active_ + 2) {
    std::vector<Rank> table(static_cast<std::size_t>(active_) * row_length_);
    for (int j = 0; j < active_; ++j) {
        Rank* entries = &table[j * row_length_];
        for (int u = 1; u < row_length_; ++u) {
            entries[u] = entries[u - 1] + (j ? entries[u - row_length_] : Rank{0, 1});
            if (entries[u].bit(kMaxIndexBits + 1))
                throw std::invalid_argument("active is too large: a symbol can have at most " +
                                            std::to_string(kMaxIndexBits) + " index bits");
        }
    }
    const Rank combinations = table.back();
    binomials_ = std::make_shared<const std::vector<Rank>>(std::move(table));

    index_bits_ = kMaxIndexBits;
    while (!combinations.bit(index_bits_))
        --index_bits_;
    while (1 << phase_bits_ < parameters.psk_order)
        ++phase_bits_;

    Rank last;
    for (int n = 0; n < index_bits_; ++n)
        last.append(1);
    unrank(last, last_word_.data());
}

const IndexCode::Rank* IndexCode::row(int j) const {
    return binomials_->data() + j * row_length_;
}

void IndexCode::unrank(Rank rank, Chirp* chirps) const {
    for (int j = active_ - 1; j > 0; --j) {
        const Rank* entries = row(j);
        int u = 0;
        for (int span = row_length_ - 1; span > 1; span -= span / 2)
            u += (span / 2) & -int(rank.at_least(entries[u + span / 2]));
        rank = rank - entries[u];
        chirps[j].index = u + j;
    }
    chirps[0].index = static_cast<int>(rank.low);
}

void IndexCode::encode(const uint8_t* bits, Chirp* chirps) const {
    Rank rank;
    for (int n = 0; n < index_bits_; ++n)
        rank.append(*bits++);
    unrank(rank, chirps);
    for (int j = 0; j < active_; ++j) {
        int phase = 0;
        for (int n = 0; n < phase_bits_; ++n)
            phase = phase << 1 | ((phase ^ *bits++) & 1);
        chirps[j].phase = phase;
    }
}

IndexCode::Rank IndexCode::rank_of(const Chirp* chirps) const {
    Rank rank;
    for (int j = 0; j < active_; ++j)
        rank = rank + row(j)[chirps[j].index - j];
    return rank;
}

void IndexCode::wrap(Chirp* chirps) const {
    const Rank rank = rank_of(chirps);
    if (rank.bit(index_bits_))
        unrank(rank - rank_of(last_word_.data()) - Rank{0, 1}, chirps);
}

bool IndexCode::decode(const Chirp* chirps, uint8_t* bits) const {
    const Rank rank = rank_of(chirps);
    for (int n = index_bits_ - 1; n >= 0; --n)
        *bits++ = rank.bit(n);
    for (int j = 0; j < active_; ++j) {
        const int label = chirps[j].phase ^ (chirps[j].phase >> 1);
        for (int n = phase_bits_ - 1; n >= 0; --n)
            *bits++ = (label >> n) & 1;
    }
    return !rank.bit(index_bits_);
}

// Ranks order combinations as a dictionary orders their indices written from the highest down.
int IndexCode::highest_addition(const Chirp* chirps, int count) const {
    const auto last = [this](int place) { return last_word_[active_ - 1 - place].index; };
    std::array<int, kMaxActive> falling;
    for (int j = 0; j < count; ++j)
        falling[j] = chirps[j].index;
    std::sort(falling.begin(), falling.begin() + count, std::greater<>());

    int shared = 0;
    while (shared < count && falling[shared] == last(shared))
        ++shared;
    if (shared < count && falling[shared] > last(shared))
        return -1;
    for (int place = shared; place < count; ++place)
        if (falling[place] != last(place + 1))
            return last(shared) - (falling[place] > last(place + 1));
    return last(shared);
}

} // namespace chirpim
