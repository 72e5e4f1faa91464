// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/envelope_canceller.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// A circle's width is the variance of a run's radii over their squared mean, 0.27 in noise. At this
// one the circle stands 1 dB over the noise, and cancelling it begins to gain.
constexpr float kWidestCircle = 0.2f;
// The noise is 2 + kNoiseOfWidth * width^2 times that variance: a fit to Rice's distribution.
constexpr float kNoiseOfWidth = 17;
constexpr float kKept = 0.47f; // of a weak signal's SNR, at any width
// A transmitter's frequency moves smoothly, but noise that a receiver has
// clipped lies on a circle too. Less takes that for a transmitter; more misses a faint one.
constexpr float kLeastSmoothness = 0.3f;
constexpr float kVarianceOfSteps = 0.7f; // of noise that fills three quarters of the band
constexpr float kRounding = 1e-13f;      // the narrowest circle that single precision can draw

struct Spread {
    float mean, variance;
    float steps; // the mean square of those from one radius to the next
};

CHIRPIM_VECTORISED Spread measure_radii(const Complex* samples, float* __restrict radii) {
    const float* x = parts(samples);
    float sum = 0, squares = 0, steps = 0;
#pragma omp simd reduction(+ : sum)
    for (int n = 0; n < kPowerRun; ++n)
        sum += radii[n] = std::sqrt(x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1]);
    const float mean = sum / kPowerRun;
#pragma omp simd reduction(+ : squares)
    for (int n = 0; n < kPowerRun; ++n)
        squares += (radii[n] - mean) * (radii[n] - mean);
#pragma omp simd reduction(+ : steps)
    for (int n = 1; n < kPowerRun; ++n)
        steps += (radii[n] - radii[n - 1]) * (radii[n] - radii[n - 1]);
    const float rounding = kRounding * mean * mean;
    return {mean, squares / kPowerRun + rounding, steps / (kPowerRun - 1) + rounding};
}

// The mean of each step of phase against the one before: 1 for a tone or a slow sweep, 0 for noise.
CHIRPIM_VECTORISED float smoothness(const Complex* samples, float radius) {
    Complex unit[kPowerRun], steps[kPowerRun - 1];
    multiply(samples, 1 / radius, unit, kPowerRun);
    multiply_conjugate(unit + 1, unit, steps, kPowerRun - 1);
    return dot_conjugate(steps + 1, steps, kPowerRun - 2).real() / (kPowerRun - 2);
}

// Takes away the likeliest point of the circle, which for a narrow one lies straight under the
// sample. Doubled, so that a weak signal keeps its amplitude.
CHIRPIM_VECTORISED void subtract_circle(const Complex* samples, const float* radii, float radius,
                                        float blur, Complex* out) {
    float factors[kPowerRun];
    for (int n = 0; n < kPowerRun; ++n) {
        const float distance = std::sqrt(radii[n] * radii[n] + blur * blur);
        factors[n] = 2 * (distance - radius) / (distance + 1e-18f);
    }
    multiply(samples, factors, out, kPowerRun);
}

} // namespace

double EnvelopeCanceller::survey(const Complex* samples, Known known) {
    std::fill(circles_.begin(), circles_.end(), Circle());
    double sum = 0;
    for (int run = runs_in(known.first); run < known.last / kPowerRun; ++run) {
        const int at = run * kPowerRun;
        const auto [mean, variance, steps] = measure_radii(samples + at, &radii_[at]);
        const float power = mean * mean + variance;
        if (variance < kWidestCircle * mean * mean) {
            const float width = variance / (mean * mean);
            const float noise = variance * (2 + kNoiseOfWidth * width * width);
            const float radius = mean * std::sqrt(1 - (noise - variance) / (mean * mean));
            circles_[run] = {radius, noise / radius};
            // A real envelope has a slow ripple, which the filter will take out afterwards.
            sum += kKept / (noise * std::min(kVarianceOfSteps * steps / variance, 1.0f) + 1e-36);
        } else if (power > 0) {
            sum += 1.0 / power;
        }
    }
    return sum / std::max(runs_in(known.count()), 1);
}

bool EnvelopeCanceller::is_transmitter(const Complex* samples) const {
    float excess = 0;
    for (size_t run = 0; run < circles_.size(); ++run)
        if (const float radius = circles_[run].radius; radius > 0)
            excess += smoothness(samples + run * kPowerRun, radius) - kLeastSmoothness;
    return excess > 0;
}

void EnvelopeCanceller::apply(const Complex* samples, CleanedBlock& out) const {
    for (size_t run = 0; run < circles_.size(); ++run) {
        const size_t at = run * kPowerRun;
        const auto [radius, blur] = circles_[run];
        out.gains[run] = {1, radius > 0 ? kKept : 1};
        if (radius > 0)
            subtract_circle(samples + at, &radii_[at], radius, blur, &out.samples[at]);
        else
            std::copy_n(samples + at, kPowerRun, &out.samples[at]);
    }
}

} // namespace chirpim
