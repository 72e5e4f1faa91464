// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/carrier_tracker.h"

#include "common/buffer.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

struct Behaviour {
    DriftFilter::Terms wander; // of phase, rate and acceleration, as variances a symbol
    double acceleration;       // its expected size
    double prior;              // nats
};
// Neighbours differ by about as much as costs 0.05 dB when the wrong one leads.
constexpr Behaviour kBehaviours[CarrierTracker::kModels] = {
    {{1e-4, 1e-8, 1e-13}, 3e-4, 0},    // steady
    {{5e-3, 1e-6, 1e-13}, 3e-4, -1},   // a fair oscillator, or slow fading
    {{3e-4, 1e-6, 1e-9}, 0.012, -1.5}, // warming up
    {{3e-4, 1e-5, 1e-8}, 0.08, -2.5},  // a fast sweep
    {{3e-4, 1e-4, 1e-6}, 0.6, -2.5},   // a low satellite, at a slow preset
    {{0.05, 1e-5, 1e-13}, 3e-4, -2.5}, // a poor oscillator
    {{0.02, 0.02, 1e-13}, 3e-4, -4},   // fast fading
    {{0.45, 1e-4, 1e-13}, 3e-4, -3},   // no phase to speak of
    {{0.5, 1, 1e-13}, 3e-4, -7},       // a retune
};
constexpr int kSatellite = 4, kFree = 7;
// Es/N0. In a weaker frame, or if it began afresh in mid-frame, the satellite would explain phase
// noise or fading, and run away.
constexpr double kLeastSatelliteSnr = 120;
// Nats, for the carrier to change its behaviour. Less lets noise widen the loop; more leaves the
// loop narrow for longer after a jump.
constexpr double kSwitchCost = 7;
// Nats. A jump by a whole sector cannot be seen, so no slip is less likely than this. Less spends
// parity on slips in plain noise; more puts them behind runners-up that are hopeless.
constexpr double kDearestSlip = 12;
// Phase noise within a symbol reads as a rate, with this many times a symbol's variance: 1.7 in
// theory, and more for the tails. Less takes it for retunes.
constexpr double kRateNoiseOfPhase = 3;
// Before the preamble: any phase, and a rate as good as acquisition's in heavy phase noise.
constexpr double kFirstPhaseVariance = 10, kFirstRateVariance = 1;

double wrapped(double angle, double sector) {
    return angle - sector * std::nearbyint(angle / sector);
}

// Returns the log-likelihood of the fix.
double apply(const CarrierFix& fix, const Behaviour& behaviour, DriftFilter& filter) {
    double squares = 0, variances = 1;
    if (fix.rate_precision > 0) {
        const double noise = 1 / fix.rate_precision + kRateNoiseOfPhase * behaviour.wander[0];
        const double error = fix.rate - filter.rate();
        variances = filter.variance(DriftFilter::kRate) + noise;
        squares = error * error / variances;
        filter.correct(DriftFilter::kRate, error, noise);
    }
    if (fix.phase_precision > 0) {
        const double error = wrapped(fix.phase - filter.value(), fix.sector);
        const double spread = filter.variance(DriftFilter::kValue) + 1 / fix.phase_precision;
        const double even_spread = fix.sector * fix.sector / kTwoPi;
        const bool is_even = spread > even_spread / 2; // once wrapped, any error is as likely
        variances *= is_even ? even_spread : spread;
        squares += is_even ? 0 : error * error / spread;
        filter.correct(DriftFilter::kValue, error, 1 / fix.phase_precision);
    }
    return -(squares + std::log(float(variances))) / 2;
}

} // namespace

double slip_cost(double surprise, double variance, double sector) {
    return std::clamp(sector * (sector / 2 - std::fabs(surprise)) / variance, 0.0, kDearestSlip);
}

void CarrierTracker::reset(double snr) {
    for (int m = 0; m < kModels; ++m)
        models_[m] = {DriftFilter({kFirstPhaseVariance, kFirstRateVariance,
                                   squared(kBehaviours[m].acceleration)}),
                      kBehaviours[m].prior, m};
    if (snr < kLeastSatelliteSnr)
        models_[kSatellite].score = -HUGE_VAL;
    leader_ = 0;
    steps_.clear();
}

double CarrierTracker::freedom_cost() const {
    return -models_[kFree].score;
}

double CarrierTracker::correct(const CarrierFix& fix) {
    Step& step = steps_.emplace_back(models_, fix);
    for (int m = 0; m < kModels; ++m)
        models_[m].score += apply(fix, kBehaviours[m], models_[m].filter);
    for (int m = 0; m < kModels; ++m)
        if (models_[m].score > models_[leader_].score)
            leader_ = m;
    const double best = models_[leader_].score;
    for (Model& model : models_)
        model.score -= best;
    step.corrected = models_;
    return wrapped(fix.phase - leader().value(), fix.sector);
}

void CarrierTracker::advance(double time) {
    const DriftFilter leading = leader();
    for (int m = 0; m < kModels; ++m) {
        Model& model = models_[m];
        model.parent = m;
        if (!(model.score > -kSwitchCost) && m != leader_ && m != kSatellite) {
            model = {leading, -kSwitchCost, leader_};
            if (kBehaviours[m].acceleration > kBehaviours[leader_].acceleration)
                model.filter.loosen(DriftFilter::kAcceleration,
                                    squared(kBehaviours[m].acceleration));
        }
        model.filter.advance(time, kBehaviours[m].wander);
    }
}

void CarrierTracker::look_back(std::vector<CarrierHindsight>& hindsight) const {
    hindsight.resize(steps_.size());
    DriftFilter later, later_predicted;
    int model = leader_;
    for (size_t k = steps_.size(); k-- > 0;) {
        const CarrierFix& fix = steps_[k].fix;
        const Model& predicted = steps_[k].predicted[model];
        DriftFilter filter = steps_[k].corrected[model].filter;
        if (k + 1 < steps_.size())
            filter.smooth(later_predicted, later);

        // The symbol's own measurement comes out again, or it would vouch for its own decision.
        const double all = 1 / std::max(filter.variance(DriftFilter::kValue), 1e-12);
        const double others = std::max(all - fix.phase_precision, 1e-3);
        const double pull = wrapped(fix.phase - filter.value(), fix.sector) * fix.phase_precision;
        const double angle = std::clamp(-pull / others, -fix.sector / 2, fix.sector / 2);

        const double surprise = wrapped(fix.phase - predicted.filter.value(), fix.sector);
        const double spread = predicted.filter.variance(DriftFilter::kValue) +
                              1 / std::max(fix.phase_precision, 1e-3);
        hindsight[k] = {filter.value(), std::polar(others, angle),
                        slip_cost(surprise, spread, fix.sector)};

        later = filter;
        later_predicted = predicted.filter;
        model = predicted.parent;
    }
}

} // namespace chirpim
