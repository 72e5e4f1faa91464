// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/fading_channel.h"

#include "link/track/leakage.h"

#include <algorithm>

namespace chirpim {
namespace {

// Cells. The taps hide a clock error, but their centre shows it in the long run, as a measurement
// this poor. Better lets fading jolt the timing; worse lets a clock error carry the taps away.
constexpr double kCentreSpread = 10;
// Radians a symbol. An error in the taps reads as this much rate at any level.
constexpr double kRateError = 0.5;
// What is kept each symbol of the precision of the rate, and the precision that acquisition leaves.
// More of either is slow to mend an error; less is noisy.
constexpr double kRateMemory = 0.97, kFirstRatePrecision = 2;
// The share of the taps' doubt that counts as noise in the soft values. More erases good symbols;
// less trusts those in a fade.
constexpr double kDoubtAsNoise = 0.15;
// Nats for a slip of the indices: so many times the symbol's energy over its doubt, up to a limit.
// Less spends parity where there was no fade; more leaves real slips to the last.
constexpr double kShiftCost = 2, kDearestShift = 25;

} // namespace

// Any phase is allowed at no cost, since a fade can turn it at once.
Prediction FadingChannel::predict(int ahead) const {
    return {gain_,
            phase_ + ahead * rate_,
            rate_ + taps_.spin() + rate_offset_,
            timing_.value() + ahead * timing_.rate(),
            timing_.rate(),
            0,
            1,
            0};
}

bool FadingChannel::start(const SteadyChannel& steady, const Sounding& sounding, double noise,
                          double age) {
    if (!taps_.start(steady.paths(), sounding, noise, age))
        return false;
    const Prediction now = steady.predict(0);
    timing_ = steady.timing();
    gain_ = now.gain;
    phase_ = now.phase;
    rate_ = now.rate;
    rate_offset_ = rate_precision_ = 0;
    return true;
}

// What the taps could not foresee blurs all that is measured against them.
Hindsight FadingChannel::learn(const Observation& seen) {
    const Misfit& fit = seen.fit;
    const Doubt doubt = taps_.doubt();
    const double unforeseen = doubt.shape * fit.energy, blurred = seen.noise + unforeseen;
    const double gain = std::max(fit.gain, 1e-6),
                 sharpness = seen.confidence * fit.explained_energy() / blurred;
    const double spread = gain / (2 * sharpness + 1e-3) + doubt.common / (2 * gain);

    const double precision =
        1 / (squared(rate_error_scale(*layout_)) / (sharpness + 1e-30) + squared(kRateError));
    rate_precision_ = kRateMemory * rate_precision_ + precision;
    rate_offset_ +=
        seen.rate_error.value_or(0) * precision / (rate_precision_ + kFirstRatePrecision);

    const double cell = layout_->resolution();
    const double moved = timing_.correct(
        DriftFilter::kValue, std::clamp(taps_.delay(), -cell, cell), squared(kCentreSpread * cell));
    shift_spectrum(*layout_, 0, -moved, seen.sounding.matched.data());
    taps_.observe(seen.sounding, seen.noise / seen.confidence);
    return {std::polar(gain, fit.phase),
            0,
            (seen.noise + kDoubtAsNoise * unforeseen) / squared(gain),
            std::polar(1 / spread, -fit.phase),
            slip_cost(fit.phase, 2 * spread, seen.sector),
            std::min(kShiftCost * std::min(fit.explained_energy(), fit.energy) / blurred,
                     kDearestShift),
            0,
            true};
}

void FadingChannel::advance(double time) {
    phase_ += time * rate_;
    advance_timing(timing_, *layout_, time);
}

} // namespace chirpim
