// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a frame's gain, which changes slowly as a rule, and now and then in one step.
#pragma once

namespace chirpim {

class GainFilter {
public:
    explicit GainFilter(double variance = 0) : variance_(variance) {} // the gain starts at 1

    double gain() const { return gain_; }
    void scale(double factor) { gain_ *= factor; }
    // Takes a measurement over gain(), and the chance that it is the signal's. Returns the new gain
    // over the old.
    double follow(double measured, double variance, double confidence);

private:
    double gain_ = 1, variance_;
};

} // namespace chirpim
