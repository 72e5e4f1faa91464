// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/phase_modulation.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace chirpim {
namespace {

constexpr int kBatch = 2048;
constexpr float kUnclipped = 1e18f;
constexpr float kBelowPeak = 1 - 1e-6f; // so that rounding cannot pass the peak

// In cycles, to 2e-6, by Hastings' polynomial for the arctangent. libm's does not vectorise.
CHIRPIM_VECTORISED void angles_of(const Complex* in, float* out, int count) {
    for (int n = 0; n < count; ++n) {
        const float x = std::abs(in[n].real()), y = std::abs(in[n].imag());
        const float t = (y - x) / (y + x + 1e-30f), u = t * t;
        const float atan =
            t * (0.9998660f +
                 u * (-0.3302995f + u * (0.1801410f + u * (-0.0851330f + u * 0.0208351f))));
        const float from_vertical = 0.125f - atan * float(1 / kTwoPi);
        out[n] = std::copysign(0.25f - std::copysign(from_vertical, in[n].real()), in[n].imag());
    }
}

// Turns count + taps angles into their steps, and writes `count` weighted means of those.
CHIRPIM_VECTORISED void smooth_steps(float* angles, const float* window, int taps, float* out,
                                     int count) {
    for (int n = 0; n < count + taps - 1; ++n) {
        const float step = angles[n + 1] - angles[n];
        angles[n] = step - float(int(step + std::copysign(0.5f, step)));
    }
    std::fill_n(out, count, 0.0f);
    for (int k = 0; k < taps; ++k)
        for (int n = 0; n < count; ++n)
            out[n] += window[k] * angles[n + k];
}

// For -1/2 to 1/2 cycles: the square of a Taylor series at half the angle, over its power.
CHIRPIM_VECTORISED void carrier(const float* cycles, float magnitude, Complex* out, int count) {
    for (int n = 0; n < count; ++n) {
        const float x = float(kPi) * cycles[n], u = x * x;
        const float s = x * (1 - u * (1 / 6.f - u * (1 / 120.f - u * (1 / 5040.f - u / 362880))));
        const float c = 1 - u * (1 / 2.f - u * (1 / 24.f - u * (1 / 720.f - u / 40320)));
        const float scale = magnitude / (c * c + s * s);
        out[n] = {(c * c - s * s) * scale, 2 * c * s * scale};
    }
}

} // namespace

PhaseModulation::PhaseModulation(Resampler oversampler, const Settings& settings)
    : settings_(settings), points_(std::move(oversampler), 0, kUnclipped), batch_(kBatch),
      scratch_(kBatch), phases_{0} {
    if (settings.reach < 1 || settings.reach > kBatch ||
        !(settings.pace > 0 && settings.pace <= kBatch) || !(std::abs(settings.offset) <= 1) ||
        !(settings.ramp >= 0))
        throw std::invalid_argument("the reach, pace, offset or ramp is out of range");
    for (int k = 1 - settings.reach; k < settings.reach; ++k)
        window_.push_back(float((1 + std::cos(kPi * k / settings.reach)) / (2 * settings.reach)));
}

int64_t PhaseModulation::read(Complex* out, int64_t most) {
    most = std::min(most, settings_.length - written_);
    int64_t done = 0;
    while (done < most) {
        const int count = modulate(out + done, int(std::min<int64_t>(most - done, kBatch)));
        if (!count && !follow_more_points())
            break;
        done += count;
    }
    return done;
}

bool PhaseModulation::follow_more_points() {
    const int count = int(points_.read(batch_.data(), kBatch)), taps = int(window_.size());
    if (!count)
        return false;
    angles_of(batch_.data(), scratch_.data(), count);
    if (angles_.empty()) // the phase stands still before the burst
        angles_.assign(taps / 2, scratch_[0]);
    angles_.insert(angles_.end(), scratch_.data(), scratch_.data() + count);
    const int ready = int(angles_.size()) - taps;
    if (ready <= 0)
        return true;
    std::vector<float> kept(angles_.end() - taps, angles_.end());
    smooth_steps(angles_.data(), window_.data(), taps, scratch_.data(), ready);
    angles_.assign(kept.begin(), kept.end());

    double phase = phases_.back();
    first_ += int64_t(phases_.size()) - 1;
    phases_.resize(ready + 1);
    phases_[0] = phase;
    for (int n = 0; n < ready; ++n)
        phases_[n + 1] = phase += scratch_[n];
    return true;
}

// Writes the outputs that lie between the known points, which straight lines join.
int PhaseModulation::modulate(Complex* out, int most) {
    int count = 0;
    for (; count < most; ++count) {
        const double time = double(written_ + count), point = time * settings_.pace;
        const int64_t whole = int64_t(point), at = whole - first_;
        if (at + 1 >= int64_t(phases_.size()))
            break;
        const double cycles = phases_[at] +
                              (point - double(whole)) * (phases_[at + 1] - phases_[at]) +
                              time * settings_.offset;
        scratch_[count] = float(cycles - double(int64_t(cycles + std::copysign(0.5, cycles))));
    }
    carrier(scratch_.data(), kBelowPeak * settings_.peak, out, count);
    apply_ramps(out, count);
    written_ += count;
    return count;
}

void PhaseModulation::apply_ramps(Complex* out, int count) const {
    const auto from_edge = [&](int n) {
        return double(std::min(written_ + n, settings_.length - 1 - written_ - n));
    };
    if (std::min(from_edge(0), from_edge(count - 1)) >= settings_.ramp)
        return;
    for (int n = 0; n < count; ++n)
        if (const double share = (from_edge(n) + 1) / (settings_.ramp + 1); share < 1)
            out[n] *= float(std::pow(std::sin(kPi / 2 * share), 2));
}

} // namespace chirpim
