// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/gain_control.h"

#include "common/dispatch.h"
#include "link/frame/bits.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr int kFloats = 2 * kPowerRun;

void fill_with_noise(float* run, uint64_t seed) {
    for (int i = 0; i < kFloats; i += 64) {
        const uint64_t bits = random_word(seed * kFloats + i);
        for (int bit = 0; bit < 64; ++bit)
            run[i + bit] = 1.41421f * (float((bits >> bit) & 1) - 0.5f);
    }
}

} // namespace

CHIRPIM_VECTORISED void level_runs(const Complex* in, int runs, int64_t seed, Complex* out) {
    constexpr int kLanes = 32;
    const float* x = reinterpret_cast<const float*>(in);
    for (float* y = reinterpret_cast<float*>(out); runs > 0; --runs, x += kFloats, y += kFloats) {
        float energy = 0;
#pragma omp simd reduction(+ : energy)
        for (int i = 0; i < kLanes; ++i)
            energy +=
                x[i] * x[i] + x[i + kLanes] * x[i + kLanes] +
                (x[i + 2 * kLanes] * x[i + 2 * kLanes] + x[i + 3 * kLanes] * x[i + 3 * kLanes]);
        if (energy < 1e-35f) {
            fill_with_noise(y, uint64_t(seed + runs));
            continue;
        }
        const float scale = std::sqrt(kPowerRun / energy);
#pragma omp simd
        for (int i = 0; i < kFloats; ++i)
            y[i] = x[i] * scale;
    }
}

void ImpulseLimiter::operator()(Complex* samples, int runs) {
    summaries_.resize(runs);
    summarise_runs(samples, runs, summaries_.data());
    ranked_ = summaries_;
    const auto weaker = [](const PowerSummary& a, const PowerSummary& b) { return a.sum < b.sum; };
    const auto typical = ranked_.begin() + runs * 2 / 3;
    std::nth_element(ranked_.begin(), typical, ranked_.end(), weaker);
    for (int run = 0; run < runs; ++run) {
        if (summaries_[run].sum <= 8 * typical->sum)
            continue;
        const float scale = std::sqrt(typical->sum / summaries_[run].sum);
        for (int i = 0; i < kPowerRun; ++i)
            samples[run * kPowerRun + i] *= scale;
    }
}

} // namespace chirpim
