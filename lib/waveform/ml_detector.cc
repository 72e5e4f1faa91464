// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/ml_detector.h"

#include <algorithm>
#include <cmath>

namespace chirpim {

MlDetector::MlDetector(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      budget_(active_ <= 2 ? 2048 : 64), response_(subcarriers_), matched_(parameters),
      gram_(parameters), search_(parameters), equalizer_(parameters), peaks_(parameters) {}

void MlDetector::set_response(const Complex* response, float noise_var) {
    std::copy_n(response, subcarriers_, response_.begin());
    noise_var_ = noise_var;
    search_.set_gram(gram_.despread(response_.data(), response_.data()));
}

void MlDetector::detect(const Complex* received, Chirp* chirps) {
    Word word;
    for (int j = 0; j < active_; ++j)
        word[j] = {j, 0};
    search_.set_matched(matched_.despread(response_.data(), received));
    // One bad value reaches every output of the transform.
    if (std::isfinite(std::norm(search_.matched(0))) && !search_.complete(word, 0, budget_))
        improve(received, word);
    std::copy_n(word.begin(), active_, chirps);
    sort_by_index(chirps, active_);
}

void MlDetector::polish(Word& word) {
    double best = search_.metric(word);
    for (int unchanged = 0, step = 0; unchanged < active_ && step < 8 * active_; ++step) {
        std::rotate(word.begin(), word.begin() + 1, word.begin() + active_);
        Word trial = word;
        search_.complete(trial, active_ - 1, 0);
        const double metric = search_.metric(trial);
        ++unchanged;
        if (metric > best + 1e-9) {
            word = trial;
            best = metric;
            unchanged = 0;
        }
    }
}

void MlDetector::improve(const Complex* received, Word& word) {
    polish(word);
    Word other;
    equalizer_.set_response(response_.data(), noise_var_);
    peaks_.detect(equalizer_.equalize(received), other.data());
    int kept = 0;
    while (kept < active_ && other[kept].index <= search_.code().highest_addition(&other[0], kept))
        ++kept;
    if (kept < active_)
        search_.complete(other, kept, 0);
    polish(other);
    if (search_.metric(other) > search_.metric(word))
        word = other;
}

} // namespace chirpim
