// SPDX-License-Identifier: GPL-3.0-or-later
// What both ends of a link agree on, and the unit that a symbol is made of.
#pragma once

#include "common/buffer.h"

#include <array>
#include <vector>

namespace chirpim {

inline constexpr int kMaxSubcarriers = 16384;
inline constexpr int kMaxFftSize = 65536;
inline constexpr int kMaxActive = 64;
inline constexpr int kMaxPskOrder = 65536;
inline constexpr int kMaxIndexBits = 126;

// One active chirp: its circular shift and its PSK point, exp(2 pi j phase / psk_order).
struct Chirp {
    int index;
    int phase;

    bool operator==(Chirp other) const { return index == other.index && phase == other.phase; }
};

// Room for the chirps of any symbol.
using Word = std::array<Chirp, kMaxActive>;

void sort_by_index(Chirp* chirps, int count);

struct Parameters {
    int subcarriers;
    int active;
    int psk_order;
    int fft_size;
    int cp_length;
    std::vector<Complex> fdss; // lowest subcarrier first

    // Throws std::invalid_argument unless usable. Every kernel's constructor calls it.
    const Parameters& validate() const;

    int lowest_subcarrier() const { return -((subcarriers - 1) / 2); }
    int symbol_length() const { return fft_size + cp_length; }

    // The gain that gives mean power 1 to x_n = gain * sum_k c_k D_k exp(2 pi j k n / N), where D
    // is the unnormalised DFT of the symbol vector.
    double unit_power_gain() const;
};

} // namespace chirpim
