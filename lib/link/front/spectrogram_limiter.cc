// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/spectrogram_limiter.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Bins across the preamble's sweep, at least. The shortest transform suits LoRa's SF7 in a channel
// as wide as ours, and the longest SF12 and our slower presets.
constexpr int kFewestBins = 16, kLengths = 4;
constexpr int kSurveyedFrames = 3; // of the longest; as many samples for the others
constexpr int kOverlap = 4;        // Hann windows at both ends then add up to 3/2
// The ceiling over the mean of the cells when they are cut off at it. In noise that puts it at 2.1
// times the floor. Higher leaves more of a neighbour; lower costs a weak frame more.
constexpr float kCeiling = 2.4f;
constexpr int kCeilingRounds = 8; // each comes closer by that many times the share of cells over it
// The loudest cells are left with this much of the ceiling's amplitude. With more, LoRa of our own
// slope still outweighs our chirps; with less, a strong frame of ours is lost with it.
constexpr float kLoudAmplitude = 0.4f;

CHIRPIM_VECTORISED float limited_mean(const float* cells, int count, float ceiling) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; ++i)
        sum += cells[i] < ceiling ? cells[i] : ceiling;
    return sum / float(count);
}

struct Sums {
    float gain = 0, power = 0; // of a weak signal, and of what is left
};

// Writes the factor that each cell is weighed by. A weak signal under a loud cell keeps only its
// part along the circle, and none while the cell's amplitude falls as it rises.
CHIRPIM_VECTORISED Sums limit(const float* cells, int count, float ceiling,
                              float* __restrict factors) {
    float gain = 0, power = 0;
#pragma omp simd reduction(+ : gain, power)
    for (int i = 0; i < count; ++i) {
        const float ratio = ceiling / (cells[i] + 1e-36f);
        const float loud = kLoudAmplitude * std::sqrt(ratio);
        const float larger = ratio > loud ? ratio : loud, loud_gain = ratio > loud ? 0 : loud / 2;
        const float factor = factors[i] = ratio < 1 ? larger : 1;
        gain += ratio < 1 ? loud_gain : 1;
        power += factor * factor * cells[i];
    }
    return {gain, power};
}

} // namespace

SpectrogramLimiter::Transform::Transform(const Layout& layout, int bins)
    : forward(bins, Fft::Direction::forward), inverse(bins, Fft::Direction::inverse),
      window(hann_window(bins)), own_bins(int(bins / layout.resolution() / 2)) {}

SpectrogramLimiter::SpectrogramLimiter(const Layout& layout, int size) : size_(size) {
    const int shortest = next_power_of_two(int(kFewestBins * layout.resolution()));
    for (int length = 0; length < kLengths; ++length)
        transforms_.emplace_back(layout, shortest << length);
    const int longest = transforms_.back().forward.size();
    frame_.resize(longest);
    bins_.resize(longest);
    cells_.resize(kSurveyedFrames * longest);
    factors_.resize(cells_.size());
    padded_.resize(size + 2 * longest);
}

void SpectrogramLimiter::analyse(const Transform& transform, const Complex* samples) {
    multiply(samples, transform.window.data(), frame_.data(), transform.forward.size());
    transform.forward(frame_.data(), bins_.data());
}

double SpectrogramLimiter::survey(const Complex* samples, Known known) {
    if (known.count() < int(cells_.size()))
        return 0;
    double best = 0;
    for (size_t length = 0; length < transforms_.size(); ++length) {
        const Transform& transform = transforms_[length];
        const int bins = transform.forward.size(), own = transform.own_bins;
        const int frames = int(cells_.size()) / bins, count = 2 * own * frames;
        for (int frame = 0; frame < frames; ++frame) {
            analyse(transform, samples + known.first + known.count() / frames * frame);
            powers(bins_.data(), &cells_[2 * frame * own], own);
            powers(&bins_[bins - own], &cells_[(2 * frame + 1) * own], own);
        }
        float ceiling = HUGE_VALF;
        for (int round = 0; round < kCeilingRounds; ++round)
            ceiling = kCeiling * limited_mean(cells_.data(), count, ceiling);
        const auto [gain, power] = limit(cells_.data(), count, ceiling, factors_.data());
        const double snr = squared(gain) / (count * double(power) + 1e-36);
        if (snr > best) {
            best = snr;
            chosen_ = length;
            ceiling_ = ceiling + 1e-30f;
        }
    }
    return best;
}

void SpectrogramLimiter::apply(const Complex* samples, CleanedBlock& out) {
    const Transform& transform = transforms_[chosen_];
    const int bins = transform.forward.size(), own = transform.own_bins, hop = bins / kOverlap;
    const int lead = int(frame_.size());
    const float level = std::sqrt(kCeiling / ceiling_);
    std::copy_n(samples, size_, &padded_[lead]);
    sum_.assign(padded_.size(), Complex());
    frame_gains_.clear();
    for (int at = lead + hop - bins; at < lead + size_; at += hop) {
        analyse(transform, &padded_[at]);
        powers(bins_.data(), cells_.data(), bins);
        const auto limit_bins = [&](int from, int count) {
            return limit(cells_.data() + from, count, ceiling_, factors_.data() + from).gain;
        };
        limit_bins(own, bins - 2 * own);
        frame_gains_.push_back((limit_bins(0, own) + limit_bins(bins - own, own)) / float(2 * own));
        multiply(bins_.data(), factors_.data(), bins_.data(), bins);
        transform.inverse(bins_.data(), frame_.data());
        multiply(frame_.data(), transform.window.data(), frame_.data(), bins);
        add_scaled(frame_.data(), level / kOverlap, &sum_[at], bins);
    }
    std::copy_n(&sum_[lead], size_, out.samples.begin());
    for (size_t run = 0; run < out.gains.size(); ++run) {
        const int first = int(run) * kPowerRun / hop + 1, count = std::max(kPowerRun / hop, 2);
        const float gain = limited_mean(&frame_gains_[first], count, 1);
        out.gains[run] = {gain * level, gain};
    }
}

} // namespace chirpim
