// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/noise_test.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// In noise, a sample, a run or a band of the spectrum passes the mean by these factors in one block
// of a thousand. Interference that stays under them costs about 0.15 dB; lower values clean more
// blocks for nothing.
constexpr float kFlatSample = 16, kFlatRun = 1.7f, kFlatBand = 1.33f;
// Those are for a block of this size. A longer one has more chances, so the first two rise by these
// for each nat of its length.
constexpr float kUsualSize = 4096, kSampleRise = 1, kRunRise = 0.07f;
// If a run has less than this share, the rest is a burst that fills most of the block.
constexpr float kLull = 0.4f;
// A chirp is flat in both, but its envelope is steadier than that of noise, whose kurtosis is 2.
// This over the root of the independent samples is as rare, and finds one 3 dB under the noise.
constexpr double kKurtosisSpread = 5;

CHIRPIM_VECTORISED float kurtosis(const Complex* samples, int count, float mean_power) {
    const float *x = parts(samples), scale = 1 / mean_power;
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
    for (std::ptrdiff_t n = 0; n < count; ++n) {
        const float power = scale * (x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1]);
        sum += power * power;
    }
    return sum / float(count);
}

} // namespace

NoiseTest::NoiseTest(const Layout& layout, int size)
    : resolution_(layout.resolution()), symbol_runs_(runs_in(layout.symbol_length)), fft_(size),
      bands_(layout, size) {}

void NoiseTest::examine(const Complex* samples, Known known, ReceivedBlock& block) {
    summarise_runs(samples, int(block.runs.size()), block.runs.data());
    float total = 0;
    for (const PowerSummary& run : block.runs)
        total += run.sum;
    block.mean_power = total / float(std::max(known.count(), 1));
    block.last_power = 0;
    for (auto run = block.runs.end() - symbol_runs_; run != block.runs.end(); ++run)
        block.last_power += run->sum / float(symbol_runs_ * kPowerRun);
    block.has_spectrum = false;
    block.noise_density.reset();
    if (!is_gaussian(samples, known, block))
        return;
    add_spectrum(samples, block);
    if (const auto [own, highest] = bands_.measure(block.spectrum.data());
        highest <= kFlatBand * own)
        block.noise_density = own * float(fft_.size()) / float(std::max(known.count(), 1));
}

void NoiseTest::add_spectrum(const Complex* samples, ReceivedBlock& block) {
    fft_.forward(samples, block.spectrum.data());
    block.has_spectrum = true;
}

bool NoiseTest::is_gaussian(const Complex* samples, Known known, const ReceivedBlock& block) const {
    const float mean = block.mean_power;
    if (mean == 0)
        return true;
    const float longer = std::log(std::max(float(fft_.size()) / kUsualSize, 1.0f));
    const float most_peak = (kFlatSample + kSampleRise * longer) * mean;
    const float most_sum = (kFlatRun + kRunRise * longer) * kPowerRun * mean;
    for (int run = known.first / kPowerRun; run < runs_in(known.last); ++run) {
        const auto [sum, peak] = block.runs[run];
        const bool is_whole = run * kPowerRun >= known.first && (run + 1) * kPowerRun <= known.last;
        if (peak > most_peak || sum > most_sum || (is_whole && sum < kLull * kPowerRun * mean))
            return false;
    }
    return kurtosis(samples + known.first, known.count(), mean) >
           2 - kKurtosisSpread / std::sqrt(known.count() / resolution_);
}

} // namespace chirpim
