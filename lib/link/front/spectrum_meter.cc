// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/spectrum_meter.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// At least this many bins across the preamble's sweep. With fewer, a tone takes more of the band
// with it; with more, a block holds too few frames to average.
constexpr int kBinsInSweep = 256;
// The share of our band that lies under the floor. Lower, and a strong frame that is off centre
// looks like interference; higher, and a wide interferer looks like floor.
constexpr double kFloorQuantile = 0.3;
// Noise alone passes this ratio in about one bin of a hundred. From there the ratio is believed
// more and more, and wholly from about 2 on.
constexpr float kChanceRatio = 1.7f, kKneeSlope = 3;
// Of the floor's power. Less than this costs under 0.1 dB, and is mostly chance.
constexpr float kWorthFiltering = 0.015f;
// From one frame to the next, over a frame's length. Less costs time; more leaves gaps.
constexpr double kFrameStep = 0.7;
// Single precision measures nothing further below the strongest bin.
constexpr float kDynamicRange = 1e10f;

CHIRPIM_VECTORISED void add_powers(const Complex* values, int count, float* __restrict sum) {
    const float* x = parts(values);
    for (std::ptrdiff_t i = 0; i < count; ++i)
        sum[i] += x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
}

// The subcarriers that the data fills, were it spread evenly.
double effective_subcarriers(const Parameters& waveform) {
    double sum = 0, squares = 0;
    for (const Complex coefficient : waveform.fdss) {
        const double power = std::norm(coefficient);
        sum += power;
        squares += power * power;
    }
    return sum * sum / squares;
}

} // namespace

SpectrumMeter::SpectrumMeter(const Layout& layout)
    : forward_(next_power_of_two(int(kBinsInSweep * layout.resolution())), Fft::Direction::forward),
      own_bins_(std::max(
          1, int(effective_subcarriers(layout.waveform) / layout.waveform.fft_size * bins() / 2))),
      window_(hann_window(bins())), sum_(bins()), frame_(bins()), spectrum_(bins()) {}

void SpectrumMeter::measure(const Complex* samples, int count, float* density) {
    const int size = bins(), room = count - size,
              frames = 1 + int(std::lround(room / (kFrameStep * size)));
    std::fill(sum_.begin(), sum_.end(), 0.0f);
    for (int frame = 0; frame < frames; ++frame) {
        const int64_t start = int64_t(room) * frame / std::max(frames - 1, 1);
        multiply(samples + start, window_.data(), frame_.data(), size);
        forward_(frame_.data(), spectrum_.data());
        add_powers(spectrum_.data(), size, sum_.data());
    }
    const float scale = 1 / float(3 * frames);
    for (int bin = 0; bin < size; ++bin)
        density[bin] =
            scale * (sum_[(bin - 1) & (size - 1)] + sum_[bin] + sum_[(bin + 1) & (size - 1)]);
}

bool SpectrumMeter::keep_excess(float* density, float least_floor) {
    const int size = bins();
    ranked_.clear();
    for (int bin = -own_bins_; bin < own_bins_; bin += 3) // neighbours were averaged
        ranked_.push_back(density[bin & (size - 1)]);
    const auto place = ranked_.begin() + int(kFloorQuantile * double(ranked_.size()));
    std::nth_element(ranked_.begin(), place, ranked_.end());
    const float floor =
        std::max({*place, least_floor, density[argmax(density, size)] / kDynamicRange, 1e-30f});
    float excess = 0;
#pragma omp simd reduction(+ : excess)
    for (int bin = 0; bin < size; ++bin) {
        const float ratio = density[bin] * (1 / floor);
        density[bin] = std::max(1.0f, std::min(ratio, 1 + kKneeSlope * (ratio - kChanceRatio)));
        excess += density[bin] - 1;
    }
    return excess > kWorthFiltering * float(size);
}

} // namespace chirpim
