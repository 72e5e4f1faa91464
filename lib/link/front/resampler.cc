// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/resampler.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace chirpim {
namespace {

using Lanes = float __attribute__((vector_size(32)));
constexpr int kLanes = 8;
constexpr int kTapsAtOnce = 2 * kLanes; // two sums for each of I and Q hide an addition's latency

// Phases for each cycle of the stop frequency. Interpolation errors are then 80 dB down.
constexpr double kPhasesPerCycle = 200;
constexpr double kMostLookahead = 1 << 20; // bounds the table to some tens of megabytes
constexpr std::size_t kStaleInputs = 8192; // dropped together, so that dropping costs little

double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-12 * sum; ++k) {
        term *= x * x / (4 * k * k);
        sum += term;
    }
    return sum;
}

// Kaiser's formulas for the length and the shape, which hold above 50 dB.
double half_length(const LowPass& filter) {
    return (filter.attenuation_db - 7.95) / (2.285 * kTwoPi * (filter.stop - filter.pass)) / 2;
}

double window_shape(const LowPass& filter) {
    return 0.1102 * (filter.attenuation_db - 8.7);
}

int checked_lookahead(double step, const LowPass& filter) {
    if (!(0 < filter.pass && filter.pass < filter.stop && filter.stop <= 1 &&
          filter.attenuation_db >= 50 && filter.attenuation_db <= 120 &&
          half_length(filter) <= kMostLookahead))
        throw std::invalid_argument("the resampler cannot make this filter");
    if (!(step >= 1e-6 && step < half_length(filter)))
        throw std::invalid_argument("step must be from 1e-6 to half the filter's length");
    return int(std::ceil(half_length(filter)));
}

[[gnu::always_inline]] inline void load(const float* from, Lanes& to) {
    std::memcpy(&to, from, sizeof to);
}

[[gnu::always_inline]] inline float total(const Lanes& v) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

[[gnu::always_inline]] inline Complex filter_at(const float* real, const float* imag,
                                                const float* row, int taps, float between) {
    Lanes real_sums[2] = {}, imag_sums[2] = {};
    for (int first = 0; first < taps; first += kTapsAtOnce)
#pragma GCC unroll 2
        for (int half = 0; half < 2; ++half) {
            const int at = first + half * kLanes;
            Lanes tap, rise, i, q;
            load(row + at, tap);
            load(row + taps + at, rise);
            load(real + at, i);
            load(imag + at, q);
            tap += between * rise;
            real_sums[half] += tap * i;
            imag_sums[half] += tap * q;
        }
    return {total(real_sums[0] + real_sums[1]), total(imag_sums[0] + imag_sums[1])};
}

CHIRPIM_VECTORISED void split(const Complex* in, int count, float* real, float* imag) {
    const float* values = reinterpret_cast<const float*>(in);
    for (int n = 0; n < count; ++n) {
        real[n] = values[2 * n];
        imag[n] = values[2 * n + 1];
    }
}

} // namespace

Resampler::Resampler(double step, const LowPass& filter)
    : ratio_(1 / step), lookahead_(checked_lookahead(step, filter)),
      taps_((2 * lookahead_ + kTapsAtOnce - 1) / kTapsAtOnce * kTapsAtOnce),
      phases_(int(std::ceil(kPhasesPerCycle * filter.stop))) {
    step_ = {std::size_t(step), uint64_t(std::ldexp(step - std::floor(step), 64))};
    tabulate(filter);
    restart();
}

void Resampler::tabulate(const LowPass& filter) {
    const double shape = window_shape(filter), width = filter.pass + filter.stop;
    const double gain = width / bessel_i0(shape);
    const auto response = [&](double time) {
        const double inside = 1 - std::pow(time / lookahead_, 2), angle = kPi * width * time;
        if (inside <= 0)
            return 0.0;
        return gain * bessel_i0(shape * std::sqrt(inside)) * (time ? std::sin(angle) / angle : 1);
    };
    table_.resize(std::size_t(2) * phases_ * taps_);
    for (int tap = 0; tap < taps_; ++tap) {
        const double time = taps_ - 1 - lookahead_ - tap;
        double value = response(time);
        for (int phase = 0; phase < phases_; ++phase) {
            const double next = response(time + double(phase + 1) / phases_);
            table_[std::size_t(2 * phase) * taps_ + tap] = float(value);
            table_[std::size_t(2 * phase + 1) * taps_ + tap] = float(next - value);
            value = next;
        }
    }
}

void Resampler::restart() {
    next_ = {};
    real_.assign(taps_ - 1 - lookahead_, 0);
    imag_ = real_;
}

int64_t Resampler::most_outputs(int64_t count) const {
    return int64_t(double(count + lookahead_) * ratio_) + 2;
}

void Resampler::append_silence(int count) {
    const bool stale = next_.whole > std::max<std::size_t>(kStaleInputs, taps_);
    for (auto* inputs : {&real_, &imag_}) {
        if (stale)
            inputs->erase(inputs->begin(), inputs->begin() + next_.whole);
        inputs->resize(inputs->size() + count);
    }
    if (stale)
        next_.whole = 0;
}

void Resampler::append(const Complex* in, int count) {
    append_silence(count);
    const std::size_t at = real_.size() - count;
    split(in, count, real_.data() + at, imag_.data() + at);
}

CHIRPIM_VECTORISED int64_t Resampler::read(Complex* out, int64_t most) {
    Time next = next_;
    int64_t count = 0;
    for (; count < most && next.whole + taps_ <= real_.size(); ++count) {
        const uint64_t phase = (next.fraction >> 32) * phases_; // with 32 bits of fraction
        out[count] =
            filter_at(&real_[next.whole], &imag_[next.whole], &table_[2 * (phase >> 32) * taps_],
                      taps_, float(uint32_t(phase)) * 0x1p-32f);
        next.fraction += step_.fraction;
        next.whole += step_.whole + (next.fraction < step_.fraction);
    }
    next_ = next;
    return count;
}

int64_t Resampler::flush(Complex* out, int64_t most) {
    append_silence(lookahead_);
    const int64_t count = read(out, most);
    real_.assign(real_.size() - lookahead_, 0);
    imag_ = real_;
    return count;
}

} // namespace chirpim
