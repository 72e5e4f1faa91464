// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/envelope_canceller.h"

#include "common/dispatch.h"

#include <cmath>

namespace chirpim {
namespace {

// The filter must have taken the power down by this factor. With less, the carrier is too weak to
// tell the two directions apart.
constexpr float kNarrowness = 20;
// Of what it left, the part along the circle must be this many times the part across it. At 3 the
// two ways are equal; more leaves phase noise that could have gone.
constexpr float kTangentialExcess = 3;
// Runs in a row. Fewer happen by chance, and each stretch costs a click at both ends.
constexpr int kShortestStretch = 4;

CHIRPIM_VECTORISED bool is_phase_noise(const Complex* samples, const Complex* flattened) {
    const float *x = parts(samples), *u = parts(flattened);
    const float scale = 1 / (energy(samples, kPowerRun) + 1e-30f);
    float across = 0, along = 0;
#pragma omp simd reduction(+ : across, along)
    for (int n = 0; n < kPowerRun; ++n) {
        const float re = scale * (u[2 * n] * x[2 * n] + u[2 * n + 1] * x[2 * n + 1]);
        const float im = scale * (u[2 * n + 1] * x[2 * n] - u[2 * n] * x[2 * n + 1]);
        across += re * re;
        along += im * im;
    }
    return (across + along) * kPowerRun * kNarrowness < 1 && along > kTangentialExcess * across;
}

// Doubled, so that a wanted signal keeps its amplitude.
void keep_radial_part(Complex* samples, int count) {
    double radius = 0;
    for (int n = 0; n < count; ++n)
        radius += std::sqrt(std::norm(samples[n])) / count;
    for (int n = 0; n < count; ++n)
        samples[n] *= 2 * (1 - float(radius) / (std::sqrt(std::norm(samples[n])) + 1e-30f));
}

} // namespace

bool cancel_steady_envelopes(Complex* samples, const Complex* flattened, int runs) {
    const auto gains = [&](int run) {
        return is_phase_noise(samples + run * kPowerRun, flattened + run * kPowerRun);
    };
    bool found = false;
    for (int run = kShortestStretch - 1, done = 0; run < runs; run += kShortestStretch) {
        if (run < done || !gains(run))
            continue;
        int first = run, last = run + 1;
        while (first > done && gains(first - 1))
            --first;
        while (last < runs && gains(last))
            ++last;
        if (last - first >= kShortestStretch) {
            keep_radial_part(samples + first * kPowerRun, (last - first) * kPowerRun);
            found = true;
        }
        done = last;
    }
    return found;
}

} // namespace chirpim
