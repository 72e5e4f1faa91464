// SPDX-License-Identifier: GPL-3.0-or-later
// Bit-level steps of the frame format. Bits are held one a byte, most significant first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace chirpim {

using Bytes = std::vector<uint8_t>;

inline void write_bits(int value, int count, uint8_t* bits) {
    for (int i = 0; i < count; ++i)
        bits[i] = (value >> (count - 1 - i)) & 1;
}

inline int read_bits(const uint8_t* bits, int count) {
    int value = 0;
    for (int i = 0; i < count; ++i)
        value = value << 1 | bits[i];
    return value;
}

inline int gray_label(int phase) {
    return phase ^ phase >> 1;
}

// Output n, counting from 0, of the SplitMix64 generator seeded with zero.
inline uint64_t random_word(uint64_t n) {
    uint64_t x = (n + 1) * 0x9E3779B97F4A7C15;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
    return x ^ (x >> 31);
}

// Its own inverse. `position` counts bits from the start of the header.
void scramble(uint8_t* bits, int count, int position);

void append_crc(Bytes& payload);
bool has_valid_crc(const Bytes& message);

} // namespace chirpim
