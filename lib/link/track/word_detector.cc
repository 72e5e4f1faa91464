// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/word_detector.h"

#include <algorithm>

namespace chirpim {
namespace {

// Nats, for a chirp to lie between the shifts. Less follows more of the noise's peaks.
constexpr float kBetweenCost = 8;
constexpr double kSlotWork = 0.3; // floors

} // namespace

WordDetector::WordDetector(const Layout& layout)
    : layout_(layout), detector_(layout.waveform), psk_(layout.waveform.psk_order),
      is_between_(layout.waveform.subcarriers, 1), scores_(is_between_),
      left_(layout.waveform.subcarriers), split_(layout.waveform.subcarriers) {
    for (int place = 0; place < layout.slots.places; ++place)
        is_between_[layout.slots.index(0, place)] = 0;
}

// The strongest chirp first, and each of the others in what those before it leave.
double WordDetector::detect(const Complex* spectrum, Chirp* chirps, double effort) {
    if (version_ == 1)
        return detector_.detect(spectrum, chirps, effort);
    const Slots& slots = layout_.slots;
    const int count = slots.indices, active = layout_.waveform.active;
    std::copy_n(match(spectrum), count, left_.begin());
    std::array<bool, kMaxActive> is_filled{};
    for (int found = 0; found < active; ++found) {
        psk_.best_scores(left_.data(), count, split_, scores_.data());
        const float cost = kBetweenCost * noise_ / 2;
        for (int index = 0; index < count; ++index)
            scores_[index] -= cost * is_between_[index];
        int best = -1, best_slot = 0;
        for (int slot = 0; slot < active; ++slot) {
            const int first = slots.index(slot, 0), width = slots.index(slot + 1, 0) - first;
            if (is_filled[slot])
                continue;
            const int index = first + argmax(&scores_[first], width);
            if (best < 0 || scores_[index] > scores_[best]) {
                best = index;
                best_slot = slot;
            }
        }
        is_filled[best_slot] = true;
        chirps[best_slot] = {best, psk_.nearest(left_[best])};
        if (found + 1 < active)
            add_shifted(gram(), -psk_.point(chirps[best_slot].phase), best, left_.data(), count);
    }
    return kSlotWork * active;
}

} // namespace chirpim
