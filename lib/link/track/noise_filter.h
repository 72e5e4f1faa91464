// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the variance of a subcarrier's noise, which a burst must not disturb.
#pragma once

#include <algorithm>
#include <cmath>

namespace chirpim {

class NoiseFilter {
public:
    NoiseFilter() = default;
    NoiseFilter(double noise, int subcarriers)
        : usual_(noise), tolerance_(1 + kSurprise / std::sqrt(subcarriers)) {}

    double usual() const { return usual_; }
    // Takes what a symbol left unexplained, and returns the noise to weigh that symbol by.
    double judge(double residual) {
        const bool is_usual = residual < usual_ * tolerance_ && residual * tolerance_ > usual_;
        const double noise = is_usual ? usual_ : residual;
        usual_ += (std::min(residual, kLargestStep * usual_) - usual_) /
                  std::min(symbols_++ + 1.5, kMemory);
        return noise;
    }

private:
    // Symbols. Longer gives a steadier reading; shorter matters little, since a symbol whose own
    // noise is kSurprise standard deviations off is weighed by that.
    static constexpr double kMemory = 16, kSurprise = 4;
    // The most that one symbol's noise counts for in that mean, so that a burst leaves no trace.
    static constexpr double kLargestStep = 3;

    double usual_ = 0, tolerance_ = 1;
    int symbols_ = 0;
};

} // namespace chirpim
