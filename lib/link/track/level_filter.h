// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a frame's gain and its noise. Both change slowly as a rule, and now and then in one step.
#pragma once

namespace chirpim {

class LevelFilter {
public:
    LevelFilter() = default;
    // The gain starts at 1. Noise is the variance of one of `subcarriers`.
    LevelFilter(double gain_variance, double noise, int subcarriers);

    double gain() const { return gain_; }
    // Here and below, everything is relative to gain().
    double usual_noise() const { return noise_ / (gain_ * gain_); }
    bool is_usual(double residual) const;
    // Takes what a symbol left unexplained, and returns the noise to weigh that symbol by.
    double judge_noise(double residual);
    // `confidence` is the chance that the gain is the signal's. Returns the new gain.
    double follow_gain(double measured, double variance, double confidence);

private:
    double gain_ = 1, gain_variance_ = 0, noise_ = 0, noise_tolerance_ = 1;
    int symbols_ = 0;
};

} // namespace chirpim
