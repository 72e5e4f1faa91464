// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/bits.h"

#include <array>

namespace chirpim {
namespace {

constexpr std::array<uint32_t, 256> crc_table() {
    std::array<uint32_t, 256> table{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
        uint32_t value = byte;
        for (int bit = 0; bit < 8; ++bit)
            value = (value >> 1) ^ (value & 1 ? 0xEDB88320 : 0);
        table[byte] = value;
    }
    return table;
}

uint32_t crc32(const Bytes& bytes) {
    static constexpr auto table = crc_table();
    uint32_t crc = 0xFFFFFFFF;
    for (const uint8_t byte : bytes)
        crc = (crc >> 8) ^ table[(crc ^ byte) & 0xFF];
    return ~crc;
}

} // namespace

void scramble(uint8_t* bits, int count, int position) {
    uint64_t word = random_word(position / 64) >> (position % 64);
    for (int i = 0; i < count; ++i) {
        bits[i] ^= word & 1;
        word = ++position % 64 ? word >> 1 : random_word(position / 64);
    }
}

void append_crc(Bytes& payload) {
    const uint32_t crc = crc32(payload);
    for (int shift = 0; shift < 32; shift += 8)
        payload.push_back(uint8_t(crc >> shift));
}

bool has_valid_crc(const Bytes& message) {
    constexpr uint32_t kResidue = 0x2144DF1C; // the CRC of any message followed by its CRC
    return crc32(message) == kResidue;
}

} // namespace chirpim
