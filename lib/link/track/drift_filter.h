// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter for a value that drifts at a nearly steady rate: carrier phase, or timing.
#pragma once

namespace chirpim {

class DriftFilter {
public:
    struct Variances {
        double value, rate;
    };

    DriftFilter() = default;
    // `wander` is what each variance grows by in one unit of time.
    DriftFilter(Variances initial, Variances wander)
        : value_variance_(initial.value), rate_variance_(initial.rate), wander_(wander) {}

    double value() const { return value_; }
    double rate() const { return rate_; }

    void advance(double time) {
        value_ += rate_ * time;
        value_variance_ += time * (2 * covariance_ + time * rate_variance_ + wander_.value);
        covariance_ += time * rate_variance_;
        rate_variance_ += time * wander_.rate;
    }

    // Takes a measurement of value()'s error and returns how far value() moved.
    double correct(double error, double variance) {
        const double total = value_variance_ + variance;
        const double value_gain = value_variance_ / total, rate_gain = covariance_ / total;
        value_ += value_gain * error;
        rate_ += rate_gain * error;
        rate_variance_ -= rate_gain * covariance_;
        covariance_ *= 1 - value_gain;
        value_variance_ *= 1 - value_gain;
        return value_gain * error;
    }

private:
    double value_ = 0, rate_ = 0;
    double value_variance_ = 0, covariance_ = 0, rate_variance_ = 0;
    Variances wander_{};
};

} // namespace chirpim
