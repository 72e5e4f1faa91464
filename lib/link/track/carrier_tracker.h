// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the carrier's phase, frequency and drift with a loop that fits the frame at hand.
//
// One Kalman filter runs for each way that a carrier can behave, from a crystal on a bench to no
// phase at all. Each scores how well it foresaw the measurements, the best one leads, and one that
// falls too far behind starts afresh from the leader. Phases are in radians and time in symbols.
#pragma once

#include "link/track/drift_filter.h"

#include <complex>
#include <vector>

namespace chirpim {

// What one symbol says about the carrier. A precision is the inverse of a variance, and may be 0.
struct CarrierFix {
    double phase, phase_precision;
    double sector; // the phase is known only modulo this
    double rate = 0, rate_precision = 0;
};

// What all the symbols of a block say about one of them.
struct CarrierHindsight {
    double phase;
    // What the other symbols alone say of what is left after `phase`: its angle, with its precision
    // as the magnitude.
    std::complex<double> prior;
    double slip_cost; // in nats, of the phase having jumped by a sector since the symbol before
};

// That cost, where the phase was `surprise` from a prediction with this variance.
double slip_cost(double surprise, double variance, double sector);

class CarrierTracker {
public:
    static constexpr int kModels = 9, kSteadyModels = 2;

    void reset(double snr); // of a symbol
    const DriftFilter& leader() const { return models_[leader_].filter; }
    // Whether the leader keeps to one frequency, with little phase noise.
    bool is_steady() const { return leader_ < kSteadyModels; }
    // What it costs, in nats, to hold that the next phase is unrelated to those before.
    double freedom_cost() const;

    // Returns the part of the fix's phase that is put down to noise.
    double correct(const CarrierFix& fix);
    void advance(double time);

    void forget_steps() { steps_.clear(); }
    // One for each correct() since forget_steps().
    void look_back(std::vector<CarrierHindsight>& hindsight) const;

private:
    struct Model {
        DriftFilter filter;
        double score; // log probability, against the leader's
        int parent;   // the model that it was a step ago
    };
    using Models = std::array<Model, kModels>;
    struct Step {
        Step(const Models& before, const CarrierFix& taken)
            : predicted(before), corrected(before), fix(taken) {}

        Models predicted, corrected;
        CarrierFix fix;
    };

    Models models_{};
    int leader_ = 0;
    std::vector<Step> steps_;
};

} // namespace chirpim
