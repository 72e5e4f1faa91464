// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/gain_filter.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Variance a symbol of the gain, over its square. It only has to follow slow changes, since a
// measurement more than kSurprise standard deviations off is taken as it is.
constexpr double kWander = 3e-4, kSurprise = 3;
constexpr double kLeastGain = 1e-6, kMostGain = 1e6; // so that nothing overflows
// A rise in gain is believed from a decision this sure. Less takes a burst's peaks for signal.
constexpr double kSureDecision = 0.95;

} // namespace

double GainFilter::follow(double measured, double variance, double confidence) {
    const double old = gain_, doubt = variance_ / (old * old) + kWander;
    const bool jumped = std::fabs(measured - 1) > kSurprise * std::sqrt(doubt + variance) &&
                        (measured < 1 || confidence > kSureDecision);
    const double share = jumped ? 1 : doubt * confidence / (doubt * confidence + variance);
    gain_ = std::clamp(old * (1 + share * (measured - 1)), kLeastGain, kMostGain);
    variance_ = old * old * (jumped ? variance : doubt * (1 - share));
    return gain_ / old;
}

} // namespace chirpim
