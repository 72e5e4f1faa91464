// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/path_estimator.h"

#include "common/dispatch.h"
#include "common/phasor.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Both bound the time of an update. Fewer leave part of a rich channel unexplained.
constexpr size_t kMaxPaths = 24;
constexpr int kMaxRounds = 8;
// Power of a path over the noise on its estimate. Lower fits paths to noise, and higher leaves out
// real ones. Paths within kNearCells resolution cells of the strongest are likelier.
constexpr double kNearThreshold = 5, kFarThreshold = 9, kNearCells = 10;
// A peak this far below the highest may be its sidelobe, and waits until that is out. More fits
// sidelobes as paths; less takes more rounds.
constexpr float kSidelobe = 1 / 8.0f;
// Paths this far below the strongest, for each pair of PSK points and chirp, change no decision.
constexpr double kNegligible = 0.01;

// residual -= weight * change, response += change
CHIRPIM_VECTORISED void move_into_model(const Complex* change, Sounding& residual,
                                        Complex* response) {
    const float* x = reinterpret_cast<const float*>(change);
    const float* weight = residual.weight.data();
    float* r = reinterpret_cast<float*>(residual.matched.data());
    float* h = reinterpret_cast<float*>(response);
    const int count = int(residual.weight.size());
#pragma GCC ivdep
    for (int i = 0; i < count; ++i) {
        r[2 * i] -= weight[i] * x[2 * i];
        r[2 * i + 1] -= weight[i] * x[2 * i + 1];
        h[2 * i] += x[2 * i];
        h[2 * i + 1] += x[2 * i + 1];
    }
}

CHIRPIM_VECTORISED float total(const Buffer<float>& values) {
    const float* x = values.data();
    const int count = int(values.size());
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; ++i)
        sum += x[i];
    return sum;
}

} // namespace

PathEstimator::PathEstimator(const Layout& layout)
    : layout_(&layout), sum_(layout.waveform.subcarriers), response_(layout.waveform.subcarriers),
      previous_(response_.size()), ramp_(response_.size()), residual_(layout.waveform.subcarriers),
      to_delays_(next_power_of_two(2 * layout.waveform.subcarriers), Fft::Direction::inverse),
      padded_(to_delays_.size()), profile_(to_delays_.size()), powers_(to_delays_.size() + 2) {}

void PathEstimator::reset() {
    std::fill(sum_.matched.begin(), sum_.matched.end(), Complex());
    std::fill(sum_.weight.begin(), sum_.weight.end(), 0.0f);
    std::fill(response_.begin(), response_.end(), Complex());
    weight_ = noise_weight_ = 0;
    paths_.clear();
    updates_ = 0;
}

void PathEstimator::observe(float keep, const Sounding& sounding, float share) {
    sum_.blend(keep, sounding, share);
    const double weight = total(sounding.weight);
    weight_ = keep * weight_ + share * weight;
    noise_weight_ = keep * keep * noise_weight_ + share * weight;
}

void PathEstimator::add_to_model(const Path& path, double sign) {
    Phasor ramp = delay_ramp(*layout_, 0, path.delay);
    ramp.first *= sign * path.gain;
    fill(ramp, ramp_.data(), int(ramp_.size()));
    move_into_model(ramp_.data(), residual_, response_.data());
}

// One Newton step in gain and delay for a path that is not in the model.
void PathEstimator::refit(Path& path) {
    fill(delay_ramp(*layout_, 0, path.delay), ramp_.data(), int(ramp_.size()));
    const Misfit fit = compare(*layout_, residual_, ramp_.data());
    path.delay += fit.delay;
    path.gain = std::polar(fit.gain, fit.phase + fit.centroid * fit.delay);
}

bool PathEstimator::is_significant(double delay, double power) const {
    if (paths_.empty())
        return true;
    const Path& main = paths_.front();
    const double points = std::max(4, layout_->waveform.psk_order);
    const bool near = std::fabs(delay - main.delay) < kNearCells * layout_->resolution();
    return std::fabs(delay) <= layout_->delay_reach() &&
           power > gain_noise_ * (near ? kNearThreshold : kFarThreshold) &&
           power >
               std::norm(main.gain) * kNegligible / (points * points * layout_->waveform.active);
}

// Adds the highest peaks of the residual's delay profile. Says whether there were any.
bool PathEstimator::find_new_paths() {
    const int size = to_delays_.size();
    std::copy(residual_.matched.begin(), residual_.matched.end(), padded_.begin());
    to_delays_(padded_.data(), profile_.data());
    const double spacing = double(layout_->waveform.fft_size) / size;
    const int reach = int(layout_->delay_reach() / spacing);
    const float scale = float(1 / weight_);
    multiply(profile_.data(), scale, profile_.data(), size);
    powers(&profile_[size - reach - 1], powers_.data(), reach + 1);
    powers(profile_.data(), &powers_[reach + 1], reach + 2);
    const auto power = [&](int cell) { return powers_[reach + 1 + cell]; };
    const float tallest = powers_[argmax(powers_.data(), 2 * reach + 3)];
    const float least = paths_.empty() ? 0 : float(kNearThreshold * gain_noise_);
    peaks_.clear();
    float highest = 0;
    for (int cell = -reach; cell <= reach && tallest > least; ++cell) {
        const float at = power(cell);
        if (at <= least || at <= highest * kSidelobe || at < power(cell - 1) ||
            at <= power(cell + 1) || !is_significant(cell * spacing, at))
            continue;
        highest = std::max(highest, at);
        const double offset = peak_offset(power(cell - 1), at, power(cell + 1));
        peaks_.push_back({(cell + offset) * spacing, std::sqrt(at)});
    }
    std::sort(peaks_.begin(), peaks_.end(),
              [](const Path& a, const Path& b) { return a.gain.real() > b.gain.real(); });
    const size_t before = paths_.size();
    for (Path& path : peaks_) {
        if (paths_.size() == kMaxPaths || std::norm(path.gain) < highest * kSidelobe)
            break;
        refit(path);
        if (is_significant(path.delay, std::norm(path.gain))) {
            add_to_model(path, 1);
            paths_.push_back(path);
        }
    }
    return paths_.size() > before;
}

double PathEstimator::update(double noise) {
    const int count = int(response_.size());
    gain_noise_ = noise * noise_weight_ / (weight_ * weight_);
    previous_.swap(response_);
    std::fill(response_.begin(), response_.end(), Complex());
    static_cast<Sounding&>(residual_) = sum_;
    move_into_model(previous_.data(), residual_, response_.data());

    // A channel that has shown only one path is searched every other time.
    const bool search = updates_++ % 2 == 0 || paths_.size() != 1;
    for (int round = 0; round < kMaxRounds; ++round) {
        for (size_t i = 0; i < paths_.size();) {
            Path& path = paths_[i];
            add_to_model(path, -1);
            refit(path);
            if (i == 0 || is_significant(path.delay, std::norm(path.gain)))
                add_to_model(paths_[i++], 1);
            else
                paths_.erase(paths_.begin() + i);
        }
        std::sort(paths_.begin(), paths_.end(), [](const Path& a, const Path& b) {
            return std::norm(a.gain) > std::norm(b.gain);
        });
        if (!search || !find_new_paths())
            break;
    }
    add_scaled(response_.data(), -1, previous_.data(), count);
    const double energy = summarise_power(response_.data(), count).sum;
    return energy > 0 ? summarise_power(previous_.data(), count).sum / energy : 0;
}

bool PathEstimator::has_echoes() const {
    constexpr double kLeastShare = 0.04; // less counts the paths that noise leaves on a weak frame
    return paths_.size() > 1 && std::norm(paths_[1].gain) > kLeastShare * std::norm(paths_[0].gain);
}

// Paths cost little until they near the prefix's ends, so minimise a fourth power of distance.
double PathEstimator::centre_delay() const {
    double low = -kEchoPrefixes * layout_->waveform.cp_length / 2.0, high = -low;
    while (high - low > 0.5) {
        const double middle = (low + high) / 2;
        double pull = 0;
        for (const Path& path : paths_) {
            const double distance = path.delay - middle;
            pull += std::norm(path.gain) * distance * distance * distance;
        }
        (pull > 0 ? low : high) = middle;
    }
    return (low + high) / 2;
}

} // namespace chirpim
