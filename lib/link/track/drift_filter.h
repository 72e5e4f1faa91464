// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter for a value with a rate and an acceleration: carrier phase, or timing.
#pragma once

#include <array>

namespace chirpim {

class DriftFilter {
public:
    enum Term { kValue, kRate, kAcceleration };
    using Terms = std::array<double, 3>;

    DriftFilter() = default;
    explicit DriftFilter(const Terms& variances);

    double value() const { return mean_[kValue]; }
    double rate() const { return mean_[kRate]; }
    double acceleration() const { return mean_[kAcceleration]; }
    double variance(Term term) const { return covariance_[term][term]; }

    // `wander` is what each variance grows by in one unit of time.
    void advance(double time, const Terms& wander);
    void loosen(Term term, double variance) { covariance_[term][term] += variance; }
    // Takes a measurement of a term's error, and returns how far value() moved.
    double correct(Term term, double error, double variance);
    // Takes in hindsight, given the step one unit later as it was predicted from this one and as it
    // is now known (Rauch, Tung and Striebel).
    void smooth(const DriftFilter& predicted, const DriftFilter& smoothed);

private:
    using Matrix = std::array<Terms, 3>;

    Terms mean_{};
    Matrix covariance_{};
};

} // namespace chirpim
