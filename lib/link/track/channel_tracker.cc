// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/channel_tracker.h"

#include <algorithm>
#include <numeric>

namespace chirpim {
namespace {

// The paths are averaged over this much energy (Es/N0), within these numbers of symbols. More
// energy lags behind a moving channel; less costs sensitivity, about 1.5 / energy for each path.
constexpr double kEnergy = 800, kLeastMemory = 5, kMostMemory = 32;
constexpr double kSnrMemory = 4; // symbols
// Es/N0. A weaker symbol cannot show a tap's error by itself, and taps that led would cost it its
// margin. Where no echo has been seen, looking is mostly a waste of time.
constexpr double kLeastTapSnr = 80, kLeastTapSnrInEchoes = 30;
// With fewer, the taps around one path fill most of the symbol, and mistake chirps for echoes.
constexpr int kLeastTapSubcarriers = 32;
constexpr double kPathWork = 1.9, kTapWork = 6; // floors, for each path refitted and each symbol

constexpr int kSoon = 3, kLater = 5, kSettled = 10, kUneventful = 24;
// Es/N0. With this margin, one path that has settled can wait longest, since gain, phase and delay
// are followed anyway. Less costs sensitivity.
constexpr double kComfortableSnr = 40;

// Symbols until the next refit, given the energy of the last one's change over the channel's.
// Sooner costs time, a floor or two for each path; later lets a moving channel get away.
int refit_interval(double change) {
    constexpr double kLargeChange = 0.1, kSmallChange = 0.03;
    return change > kLargeChange ? kSoon : change > kSmallChange ? kLater : kSettled;
}

} // namespace

ChannelTracker::ChannelTracker(const Layout& layout, const Complex* shape)
    : paths_(layout), taps_(layout, shape), subcarriers_(layout.waveform.subcarriers),
      header_words_(layout.header_block().words) {}

void ChannelTracker::start(const Lock& lock, double noise, WorkBudget& budget) {
    first_noise_ = noise;
    mean_snr_ = 0;
    memory_ = kMostMemory;
    taps_.reset();
    paths_.reset();
    paths_.observe(1, lock.up, 1);
    paths_.observe(1, lock.down, 1);
    refit_paths(budget);
    until_refit_ = header_words_;
}

bool ChannelTracker::can_show_taps(double snr) const {
    return snr > (paths_.has_echoes() ? kLeastTapSnrInEchoes : kLeastTapSnr) &&
           subcarriers_ >= kLeastTapSubcarriers;
}

void ChannelTracker::catch_up(const Sounding& down, double snr) {
    if (can_show_taps(snr))
        taps_.observe(down, response(), first_noise_, Sounded::known);
}

void ChannelTracker::refit_paths(WorkBudget& budget) {
    until_refit_ = refit_interval(paths_.update(first_noise_));
    if (until_refit_ == kSettled && paths_.paths().size() == 1 && mean_snr_ > kComfortableSnr)
        until_refit_ = kUneventful;
    centre_delay_ = paths_.centre_delay();
    budget.spend(kPathWork * paths_.refits());
}

// The paths start afresh from the taps' last response, as if from a symbol like this one.
void ChannelTracker::resume_paths(const Sounding& sounding, double noise, WorkBudget& budget) {
    Sounding seed = sounding;
    const float mean =
        std::accumulate(seed.weight.begin(), seed.weight.end(), 0.0f) / float(subcarriers_);
    std::fill(seed.weight.begin(), seed.weight.end(), mean);
    multiply(taps_.response(), seed.weight.data(), seed.matched.data(), subcarriers_);
    taps_.stand_down();
    paths_.reset();
    paths_.observe(1, seed, share_of(noise));
    refit_paths(budget);
    until_refit_ = 1;
}

// A sounding's precision over the preamble's.
float ChannelTracker::share_of(double noise) const {
    return float(std::clamp(first_noise_ / noise, 1e-8, 1e8));
}

bool ChannelTracker::learn(const Sounding& sounding, double noise, double snr, Sounded kind,
                           WorkBudget& budget) {
    if (is_moving() || can_show_taps(snr)) {
        taps_.observe(sounding, response(), noise, kind);
        budget.spend(kTapWork);
        if (is_moving() && taps_.is_needless()) {
            resume_paths(sounding, noise, budget);
            return true;
        }
        if (is_moving())
            return true;
    }
    mean_snr_ += (snr - mean_snr_) / (mean_snr_ > 0 ? kSnrMemory : 1);
    memory_ = std::clamp(kEnergy / (mean_snr_ + 1e-9), kLeastMemory, kMostMemory);
    // A symbol lost in a fade or a burst must not wear away what is known.
    const double worth = std::min(1.0, 2 * snr / (mean_snr_ + 1e-9));
    paths_.observe(float(1 - worth / memory_), sounding, share_of(noise));
    if (--until_refit_ > 0 || budget.is_exhausted())
        return false;
    refit_paths(budget);
    return true;
}

} // namespace chirpim
