// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/whitener.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Added to the power, to outweigh the rounding of the correlation. Less lets the recursion
// diverge; more leaves a stronger trace of a tone.
constexpr double kLoading = 2e-6;

} // namespace

Whitener::Whitener(int bins, int order)
    : inverse_(bins, Fft::Direction::inverse), spectrum_(bins), correlation_(bins),
      predictor_(order + 1) {}

// Levinson's recursion.
void Whitener::design(const float* density, Complex* taps) {
    using Wide = std::complex<double>;
    std::copy_n(density, inverse_.size(), spectrum_.begin());
    inverse_(spectrum_.data(), correlation_.data());
    std::fill(predictor_.begin(), predictor_.end(), Wide());
    predictor_[0] = 1;
    double error = correlation_[0].real() * (1 + kLoading);
    for (int length = 1; length <= order(); ++length) {
        Wide leak;
        for (int tap = 0; tap < length; ++tap)
            leak += predictor_[tap] * Wide(correlation_[length - tap]);
        const Wide reflection = -leak / error;
        if (!(std::norm(reflection) < 1))
            break;
        for (int low = 0, high = length; low <= high; ++low, --high) {
            const Wide first = predictor_[low], second = predictor_[high];
            predictor_[low] = first + reflection * std::conj(second);
            predictor_[high] = second + reflection * std::conj(first);
        }
        error *= 1 - std::norm(reflection);
    }
    const double scale = std::sqrt(inverse_.size() / error);
    for (int tap = 0; tap <= order(); ++tap)
        taps[tap] = Complex(scale * predictor_[tap]);
}

} // namespace chirpim
