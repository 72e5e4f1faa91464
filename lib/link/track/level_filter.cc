// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/level_filter.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Variance a symbol of the gain, over its square. It only has to follow slow changes, since a
// measurement more than kGainSurprise standard deviations off is taken as it is.
constexpr double kGainWander = 3e-4, kGainSurprise = 3;
constexpr double kLeastGain = 1e-6, kMostGain = 1e6; // so that nothing overflows
// A rise in gain is believed from a decision this sure. Less takes a burst's peaks for signal.
constexpr double kSureDecision = 0.95;
// Symbols. Longer gives a steadier reading; shorter matters little, since a symbol whose own noise
// is kNoiseSurprise standard deviations off is weighed by that.
constexpr double kNoiseMemory = 16, kNoiseSurprise = 4;
// The most that one symbol's noise counts for in that mean, so that a burst leaves no trace.
constexpr double kLargestNoiseStep = 3;

} // namespace

LevelFilter::LevelFilter(double gain_variance, double noise, int subcarriers)
    : gain_variance_(gain_variance), noise_(noise),
      noise_tolerance_(1 + kNoiseSurprise / std::sqrt(subcarriers)) {}

bool LevelFilter::is_usual(double residual) const {
    return residual < usual_noise() * noise_tolerance_ &&
           residual * noise_tolerance_ > usual_noise();
}

double LevelFilter::judge_noise(double residual) {
    const double usual = usual_noise(), noise = is_usual(residual) ? usual : residual;
    const double change = std::min(residual, kLargestNoiseStep * usual) - usual;
    noise_ += gain_ * gain_ * change / std::min(symbols_++ + 1.5, kNoiseMemory);
    return noise;
}

double LevelFilter::follow_gain(double measured, double variance, double confidence) {
    const double old = gain_, doubt = gain_variance_ / (old * old) + kGainWander;
    const bool jumped = std::fabs(measured - 1) > kGainSurprise * std::sqrt(doubt + variance) &&
                        (measured < 1 || confidence > kSureDecision);
    const double share = jumped ? 1 : doubt * confidence / (doubt * confidence + variance);
    gain_ = std::clamp(old * (1 + share * (measured - 1)), kLeastGain, kMostGain);
    gain_variance_ = old * old * (jumped ? variance : doubt * (1 - share));
    return gain_ / old;
}

} // namespace chirpim
