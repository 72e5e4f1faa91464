// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/peak_detector.h"

#include <algorithm>

namespace chirpim {

PeakDetector::PeakDetector(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      psk_(parameters.psk_order), scratch_(subcarriers_), scores_(subcarriers_) {}

void PeakDetector::detect(const Complex* vector, Chirp* chirps) {
    psk_.best_scores(vector, subcarriers_, scratch_, scores_.data());
    for (int j = 0; j < active_; ++j) {
        int index = argmax(scores_.data(), subcarriers_);
        // Only scores that are not finite can tie with an excluded one.
        while (std::any_of(chirps, chirps + j, [&](Chirp c) { return c.index == index; }))
            index = (index + 1) % subcarriers_;
        chirps[j] = {index, psk_.nearest(vector[index])};
        scores_[index] = kExcluded;
    }
    sort_by_index(chirps, active_);
}

} // namespace chirpim
