// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/word_code.h"

#include "link/frame/bits.h"

#include <algorithm>

namespace chirpim {

void WordCode::encode(const uint8_t* bits, Chirp* chirps) const {
    if (version_ == 1)
        return index_code_.encode(bits, chirps);
    const Slots& slots = layout_.slots;
    for (int slot = 0; slot < layout_.waveform.active; ++slot) {
        const int value = read_bits(bits + slot * slots.bits, slots.bits);
        int phase = 0;
        for (int label = value / slots.shifts; label; label >>= 1)
            phase ^= label;
        chirps[slot] = {slots.index(slot, value % slots.shifts), phase};
    }
}

bool WordCode::decode(const Chirp* chirps, uint8_t* bits) const {
    if (version_ == 1)
        return index_code_.decode(chirps, bits);
    const Slots& slots = layout_.slots;
    bool is_word = true;
    for (int slot = 0; slot < layout_.waveform.active; ++slot) {
        const auto [index, phase] = chirps[slot];
        const int shift =
            std::clamp(slots.first_at(index) - slot * slots.shifts, 0, slots.shifts - 1);
        is_word &= slots.index(slot, shift) == index;
        write_bits(gray_label(phase) * slots.shifts + shift, slots.bits, bits + slot * slots.bits);
    }
    return is_word;
}

} // namespace chirpim
