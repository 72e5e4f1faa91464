// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/channel_estimator.h"

#include "common/vector_math.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace chirpim::framing {
namespace {

// Of the signal in a tap. Rounding leaves about this much, and the detectors divide by the noise.
constexpr double kLeastNoise = 1e-7;
// A tap counts as signal above the noise by this many of the noise's own deviations. The filter's
// margin gave the least error in AWGN and EVA. A path's must keep out nearly all noise.
constexpr double kFilterMargin = 1.5, kPathMargin = 4;
// A shorter average must predict the pilots better by this many taps of noise, and by this share of
// the signal. Less lets chance make a static channel seem to move.
constexpr double kSignificantTaps = 8, kSignificantShare = 1e-4;
// Neighbouring pilots may differ by these shares of the signal, usually and at most. Past that, as
// with turns of 40° and 90°, they no longer tell what the channel was between them.
constexpr double kMostUsualStep = 0.5, kMostStep = 2;
// To find a jump, the pilots on each side are averaged to this SNR. The sides must then differ by
// so many times what fading does in this frame, and by this share of the signal.
constexpr double kBreakSnr = 200, kJumpOverUsual = 4, kLeastJump = 0.4;

template <typename T>
T median(std::vector<T> values) {
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

void add_powers(const Response& values, float scale, std::vector<float>& sums) {
    for (size_t i = 0; i < sums.size(); ++i)
        sums[i] +=
            scale * (values[i].real() * values[i].real() + values[i].imag() * values[i].imag());
}

} // namespace

ChannelEstimator::ChannelEstimator(int subcarriers)
    : size_(subcarriers), forward_(size_, Fft::Direction::forward),
      inverse_(size_, Fft::Direction::inverse), mean_(size_), taps_(size_), other_(size_) {}

// Of the pilots from `begin` to `end`, as far as there are any.
void ChannelEstimator::average(int begin, int end, int size, const std::vector<Response>& sums,
                               Complex* out) {
    begin = std::max(begin, 0);
    end = std::min(end, count_);
    const float share = 1 / float(end - begin);
    multiply(sums[end].data(), share, out, size);
    add_scaled(sums[begin].data(), -share, out, size);
}

void ChannelEstimator::measure(const std::vector<Response>& pilots) {
    reach_ = count_ = int(pilots.size());
    sums_.resize(std::max(sums_.size(), pilots.size() + 1), Response(size_));
    tap_powers_.assign(size_, 0);
    for (int p = 0; p < count_; ++p) {
        inverse_(pilots[p].data(), taps_.data());
        multiply(taps_.data(), 1 / float(size_), taps_.data(), size_);
        add_powers(taps_, 1 / float(count_), tap_powers_);
        sums_[p + 1] = sums_[p];
        add_scaled(taps_.data(), 1, sums_[p + 1].data(), size_);
    }

    // The noise is what varies from pilot to pilot. The median leaves out the paths that move.
    std::vector<float> variances = tap_powers_;
    average(0, count_, size_, sums_, taps_.data());
    add_powers(taps_, -1, variances);
    const double freedom = count_ - 1, median_share = 1 - 1 / (3 * freedom);
    const double mean_power = std::accumulate(tap_powers_.begin(), tap_powers_.end(), 0.0) / size_;
    tap_noise_ = std::max(median(variances) * count_ / freedom / median_share,
                          kLeastNoise * mean_power + 1e-37);

    design_filter();
    response_at(0, mean_);
    profile_.assign(size_, 0);
    add_powers(taps_, 1, profile_);
}

// Each tap is weighed by its share of signal, judged from its own power and its neighbours'.
void ChannelEstimator::design_filter() {
    std::vector<float> powers(size_);
    double noise = 0;
    const int places = is_static() ? 1 : count_;
    for (int p = 0; p < places; ++p) {
        average(p - reach_ + 1, p + reach_, size_, sums_, taps_.data());
        add_powers(taps_, 1 / float(places), powers);
        noise += tap_noise_ / (std::min(p + reach_, count_) - std::max(p - reach_ + 1, 0)) / places;
    }
    power_ = std::accumulate(powers.begin(), powers.end(), 0.0) - size_ * noise;

    const double independent_averages = count_ * noise / tap_noise_;
    const float least = float(noise * (1 + kFilterMargin / std::sqrt(independent_averages)));
    weights_.resize(size_);
    for (int tap = 0; tap < size_; ++tap) {
        const float before = powers[tap ? tap - 1 : size_ - 1];
        const float after = powers[tap + 1 < size_ ? tap + 1 : 0];
        const float power = (before + 2 * powers[tap] + after) / 4;
        weights_[tap] = power > least ? 1 - least / power : 0;
    }
}

void ChannelEstimator::response_at(int pilot, Response& out) {
    average(pilot - reach_ + 1, pilot + reach_, size_, sums_, taps_.data());
    multiply(taps_.data(), weights_.data(), taps_.data(), size_);
    out.resize(size_);
    forward_(taps_.data(), out.data());
}

void ChannelEstimator::select_paths() {
    const double least = tap_noise_ * (1 + kPathMargin / std::sqrt(count_));
    const int strongest_tap = argmax(tap_powers_.data(), size_);
    std::vector<int> taps;
    for (int tap = 0; tap < size_; ++tap)
        if (tap_powers_[tap] > least || tap == strongest_tap)
            taps.push_back(tap);
    paths_ = int(taps.size());
    path_sums_.resize(sums_.size(), Response(size_));
    for (int p = 0; p <= count_; ++p)
        for (int path = 0; path < paths_; ++path)
            path_sums_[p][path] = sums_[p][taps[path]];
}

// Cross-validation: how badly each pilot is predicted by the `reach` on either side of it.
double ChannelEstimator::prediction_error(int reach) {
    double error = 0;
    for (int p = 0; p < count_; ++p) {
        const double taken = std::min(p + reach + 1, count_) - std::max(p - reach, 0);
        average(p - reach, p + reach + 1, paths_, path_sums_, taps_.data());
        average(p, p + 1, paths_, path_sums_, other_.data());
        add_scaled(other_.data(), -1, taps_.data(), paths_);
        error += energy(taps_.data(), paths_) * squared(taken / (taken - 1)); // as if left out
    }
    return error;
}

void ChannelEstimator::track() {
    select_paths();
    double least = prediction_error(count_) - kSignificantTaps * tap_noise_ -
                   kSignificantShare * power_ * count_;
    for (int reach = 1; 2 * reach < count_; reach *= 2)
        if (const double error = prediction_error(reach); error < least) {
            least = error;
            reach_ = reach;
        }
    design_filter();
}

// At each gap between pilots, how much the averages of `reach` on either side differ.
std::vector<double> ChannelEstimator::changes(int reach, Phase phase) {
    std::vector<double> found;
    for (int p = 1; p < count_; ++p) {
        average(p - reach, p, paths_, path_sums_, taps_.data());
        average(p, p + reach, paths_, path_sums_, other_.data());
        const Complex match = dot_conjugate(taps_.data(), other_.data(), paths_);
        const float turn = phase == Phase::ignored ? std::arg(match) : 0;
        add_scaled(other_.data(), -std::polar(1.0f, turn), taps_.data(), paths_);
        found.push_back(energy(taps_.data(), paths_));
    }
    return found;
}

// By more than noise can explain.
bool ChannelEstimator::any_exceeds(const std::vector<double>& change, int reach,
                                   double limit) const {
    const double most_noise = tap_noise_ * (paths_ + kPathMargin * (std::sqrt(paths_) + 2));
    for (int p = 1; p < count_; ++p) {
        const double noise_gain = 1.0 / std::min(p, reach) + 1.0 / std::min(count_ - p, reach);
        if (change[p - 1] > limit + noise_gain * most_noise)
            return true;
    }
    return false;
}

bool ChannelEstimator::is_broken() {
    const std::vector<double> steps = changes(1, Phase::counts);
    if (!(power_ > 0) || median(steps) > kMostUsualStep * power_ + 2 * paths_ * tap_noise_ ||
        any_exceeds(steps, 1, kMostStep * power_))
        return true;
    // Lost samples change the delay or the level. A turn alone is an oscillator's, and is tracked.
    const int reach = int(std::ceil(std::min<double>(kBreakSnr * tap_noise_ / power_, count_)));
    const std::vector<double> jumps = changes(reach, Phase::ignored);
    return any_exceeds(jumps, reach, std::max(kJumpOverUsual * median(jumps), kLeastJump * power_));
}

} // namespace chirpim::framing
