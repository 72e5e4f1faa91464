// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/word_detector.h"

#include <algorithm>

namespace chirpim {
namespace {

// Nats, for a chirp to lie between the shifts. Less follows more of the noise's peaks.
constexpr float kBetweenCost = 8;
// With more phases than this, the chirps not yet found can turn one into its neighbour's sector.
// Each round of deciding them again at least halves that error.
constexpr int kMostRobustPhases = 4, kMostRounds = 4;

} // namespace

WordDetector::WordDetector(const Layout& layout)
    : layout_(layout), detector_(layout.waveform), psk_(layout.waveform.psk_order),
      is_between_(layout.waveform.subcarriers, 1), scores_(is_between_),
      left_(layout.waveform.subcarriers), split_(layout.waveform.subcarriers) {
    for (int place = 0; place < layout.slots.places; ++place)
        is_between_[layout.slots.index(0, place)] = 0;
}

// The strongest chirp first, and each of the others in what those before it leave.
void WordDetector::detect(const Complex* spectrum, Chirp* chirps) {
    if (version_ == 1)
        return detector_.detect(spectrum, chirps);
    const int active = layout_.waveform.active;
    std::copy_n(match(spectrum), left_.size(), left_.begin());
    std::array<bool, kMaxActive> is_filled{};
    for (int found = 0; found < active; ++found) {
        score();
        int best = -1, best_slot = 0;
        for (int slot = 0; slot < active; ++slot)
            if (!is_filled[slot])
                if (const int index = best_in(slot); best < 0 || scores_[index] > scores_[best]) {
                    best = index;
                    best_slot = slot;
                }
        is_filled[best_slot] = true;
        chirps[best_slot] = {best, psk_.nearest(left_[best])};
        add(chirps[best_slot], -1);
    }
    if (psk_.order() > kMostRobustPhases)
        for (int round = 0; round < kMostRounds && decide_again(chirps);)
            ++round;
}

// Each chirp in what all the others leave. Says whether any changed.
bool WordDetector::decide_again(Chirp* chirps) {
    bool has_changed = false;
    for (int slot = 0; slot < layout_.waveform.active; ++slot) {
        add(chirps[slot], 1);
        score();
        const int index = best_in(slot);
        const Chirp chirp{index, psk_.nearest(left_[index])};
        has_changed |= !(chirp == chirps[slot]);
        add(chirps[slot] = chirp, -1);
    }
    return has_changed;
}

void WordDetector::add(Chirp chirp, float sign) {
    add_shifted(gram(), sign * psk_.point(chirp.phase), chirp.index, left_.data(),
                int(left_.size()));
}

void WordDetector::score() {
    const int count = int(left_.size());
    psk_.best_scores(left_.data(), count, split_, scores_.data());
    const float cost = kBetweenCost * noise_ / 2;
    for (int index = 0; index < count; ++index)
        scores_[index] -= cost * is_between_[index];
}

int WordDetector::best_in(int slot) const {
    const int first = layout_.slots.index(slot, 0);
    return first + argmax(&scores_[first], layout_.slots.index(slot + 1, 0) - first);
}

} // namespace chirpim
