// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/steady_channel.h"

#include "link/track/leakage.h"

#include <algorithm>

namespace chirpim {
namespace {

// The standard deviation expected of the clock error. Less is slow to follow a bad clock; more
// lets noise into the timing of a short frame.
constexpr double kClockSpread = 50e-6;
// No symbol tells the timing better than this, in cells, since fading moves the paths' centre.
// Less reads that as a clock error; more wastes what a strong symbol knows.
constexpr double kBestTiming = 0.07;
// A delay more standard deviations off than this is another frame's chirp, and counts for less.
constexpr double kTimingSurprise = 3;
// Radians a symbol. An error in timing or in the channel reads as this much rate at any level.
// Less lets those errors widen the loop; more is slow to see a retune.
constexpr double kRateError = 0.15;
// A known symbol that was read at the wrong rate seems shifted, by an amount that depends on its
// chirps. That adds these shares of the squared error to the variances of its phase and rate, as
// far as the error passes so many times its own variance. Less loses a fast drift at the header.
constexpr double kPhaseBlur = 0.02, kRateBlur = 0.5, kChanceMistuning = 4;
// For each share that cleaning erased, it smears about this share of a chirp's energy into each
// nearby delay. Less fits echoes to that.
constexpr double kSmearOfHoles = 0.15;

// The paths are averaged over this much energy (Es/N0), within these numbers of symbols. More
// energy lags behind a moving channel; less costs sensitivity, about 1.5 / energy for each path.
constexpr double kEnergy = 800, kLeastMemory = 5, kMostMemory = 32;
constexpr double kSnrMemory = 4; // symbols
// The paths are fitted again once they are likely to have changed by this share of their energy,
// within these numbers of symbols. Sooner costs time; later lets a moving channel get away.
constexpr double kRefitChange = 0.3, kSoonestRefit = 3, kLatestRefit = 12;

} // namespace

Prediction SteadyChannel::predict(int ahead) const {
    const DriftFilter& carrier = carrier_.leader();
    const double rate = carrier.rate() + ahead * carrier.acceleration();
    return {gain_.gain(),
            carrier.value() + ahead * (carrier.rate() + rate) / 2,
            rate,
            timing_.value() + ahead * timing_.rate(),
            timing_.rate(),
            carrier.acceleration(),
            carrier.variance(DriftFilter::kValue),
            carrier_.freedom_cost()};
}

void SteadyChannel::start(const Lock& lock, double noise, Sounding& down) {
    first_noise_ = noise;
    mean_snr_ = 0;
    memory_ = kMostMemory;
    carrier_.reset(layout_->waveform.fft_size / noise);
    timing_ = DriftFilter(
        {squared(layout_->resolution()), squared(kClockSpread * layout_->symbol_length), 1e-30});
    paths_.reset();
    const double smear = kSmearOfHoles * lock.erased * layout_->chirp_length / noise;
    for (const Sounding* chirp : {&lock.up, &lock.down})
        paths_.observe(1, *chirp, float(1 / (1 + smear)));
    refit();
    until_refit_ = layout_->header_block().words;

    // Each chirp is one measurement, made at its middle.
    for (const Sounding* chirp : {&lock.up, &lock.down}) {
        const Prediction expected = predict(0);
        down = *chirp;
        shift_spectrum(*layout_, -expected.phase, -expected.delay, down.matched.data());
        const Misfit fit = compare(*layout_, down, response());
        const double precision = 2 * fit.gain / noise;
        const double moved = follow_timing(fit, precision), turn = fit.phase + fit.centroid * moved;
        const double left =
            carrier_.correct({expected.phase + turn, precision * fit.energy, kTwoPi});
        if (chirp == &lock.up) {
            advance(layout_->chirp_symbols);
        } else {
            shift_spectrum(*layout_, left - turn, -moved, down.matched.data());
            gain_ = GainFilter(noise / (4 * fit.energy + 1e-30));
        }
    }
    forget_steps();
}

// Returns how far the timing moved.
double SteadyChannel::follow_timing(const Misfit& fit, double precision) {
    if (!(precision * fit.delay_energy > 0))
        return 0;
    const double outlier =
        squared(fit.delay / kTimingSurprise) - timing_.variance(DriftFilter::kValue);
    return timing_.correct(DriftFilter::kValue, fit.delay,
                           std::max({1 / (precision * fit.delay_energy), outlier,
                                     squared(kBestTiming * layout_->resolution())}));
}

CarrierFix SteadyChannel::fix_of(const Observation& seen, const Prediction& expected, double turn,
                                 double precision) const {
    if (!seen.rate_error)
        return {expected.phase + turn, precision, seen.sector};
    const double chance = squared(rate_error_scale(*layout_)) * seen.noise /
                          (seen.confidence * seen.fit.explained_energy() + 1e-30);
    const double mistuning =
        seen.sector < kTwoPi ? 0
                             : std::max(squared(*seen.rate_error) - kChanceMistuning * chance, 0.0);
    return {expected.phase + turn, precision / (1 + precision * kPhaseBlur * mistuning),
            seen.sector, expected.rate + *seen.rate_error,
            1 / (chance + squared(kRateError) + kRateBlur * mistuning)};
}

double SteadyChannel::follow(const Observation& seen) {
    const Misfit& fit = seen.fit;
    const Prediction expected = predict(0);
    const DriftFilter predicted_timing = timing_;
    const double gain =
        gain_.follow(fit.gain, seen.noise / (2 * fit.energy + 1e-30), seen.confidence);
    const double precision = 2 * gain * fit.gain * seen.confidence / seen.noise;
    const double moved = follow_timing(fit, precision), turn = fit.phase + fit.centroid * moved;
    const double left = carrier_.correct(fix_of(seen, expected, turn, precision * fit.energy));
    steps_.push_back({expected.phase, expected.rate, gain, seen.noise, predicted_timing, timing_});

    Phasor undo = delay_ramp(*layout_, left - turn, -moved);
    undo.first /= gain;
    Complex* const matched = seen.sounding.matched.data();
    rotate(undo, matched, matched, layout_->waveform.subcarriers);
    return seen.noise / (squared(gain) * seen.confidence);
}

bool SteadyChannel::average(const Observation& seen, double noise) {
    const double smear = kSmearOfHoles * seen.erased;
    noise *= 1 + smear * seen.fit.explained_energy() / seen.noise;
    const double snr = seen.fit.energy / noise;
    mean_snr_ += (snr - mean_snr_) / (mean_snr_ > 0 ? kSnrMemory : 1);
    memory_ = std::clamp(kEnergy / (mean_snr_ + 1e-9), kLeastMemory, kMostMemory);
    // A symbol lost in a fade or a burst must not wear away what is known.
    const double worth = std::min(1.0, 2 * snr / (mean_snr_ + 1e-9));
    paths_.observe(float(1 - worth / memory_), seen.sounding,
                   float(std::clamp(first_noise_ / noise, 1e-8, 1e8)));
    return --until_refit_ <= 0;
}

void SteadyChannel::refit() {
    const double change = paths_.update(first_noise_);
    until_refit_ = int(std::clamp(kRefitChange / (change + 1e-9), kSoonestRefit, kLatestRefit));
    centre_delay_ = paths_.centre_delay();
}

void SteadyChannel::advance(double time) {
    carrier_.advance(time);
    advance_timing(timing_, *layout_, time);
}

void SteadyChannel::forget_steps() {
    steps_.clear();
    carrier_.forget_steps();
}

void SteadyChannel::look_back(std::vector<Hindsight>& hindsight) const {
    std::vector<CarrierHindsight> carrier;
    carrier_.look_back(carrier);
    hindsight.resize(steps_.size());
    DriftFilter later;
    for (size_t k = steps_.size(); k-- > 0;) {
        const Step& step = steps_[k];
        DriftFilter timing = step.timing;
        if (k + 1 < steps_.size())
            timing.smooth(steps_[k + 1].predicted_timing, later);
        later = timing;
        hindsight[k] = {std::polar(step.gain, carrier[k].phase - step.expected_phase),
                        timing.value() - step.predicted_timing.value(),
                        step.noise / squared(step.gain), carrier[k].prior, carrier[k].slip_cost};
        hindsight[k].wander =
            carrier[k].phase - steps_[0].expected_phase - steps_[0].expected_rate * double(k);
    }
}

} // namespace chirpim
