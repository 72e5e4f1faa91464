// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/vector_math.h"

#include "common/dispatch.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace chirpim {
namespace {

// VOLK picks each kernel on first use, without a lock, so make that use before any thread can.
[[maybe_unused]] const bool kernels_are_chosen = [] {
    Buffer<Complex> x(1);
    Buffer<float> power(1);
    multiply(x.data(), x.data(), x.data(), 1);
    multiply_conjugate(x.data(), x.data(), x.data(), 1);
    powers(x.data(), power.data(), 1);
    return true;
}();

[[gnu::always_inline]] inline PowerSummary summarise(const Complex* in, int count) {
    const float* x = reinterpret_cast<const float*>(in);
    float sum = 0;
    int32_t peak = 0; // positive floats order as their bits do, and an integer maximum vectorises
#pragma omp simd reduction(+ : sum) reduction(max : peak)
    for (int i = 0; i < count; ++i) {
        const float power = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
        sum += power;
        peak = std::max(peak, __builtin_bit_cast(int32_t, power));
    }
    return {sum, __builtin_bit_cast(float, peak)};
}

} // namespace

void multiply(const Complex* a, const Complex* b, Complex* out, int count) {
    volk_32fc_x2_multiply_32fc_u(out, a, b, count);
}

void multiply_conjugate(const Complex* a, const Complex* b, Complex* out, int count) {
    volk_32fc_x2_multiply_conjugate_32fc_u(out, a, b, count);
}

void powers(const Complex* in, float* out, int count) {
    volk_32fc_magnitude_squared_32f_u(out, in, count);
}

CHIRPIM_VECTORISED Complex dot_conjugate(const Complex* a, const Complex* b, int count) {
    const float* x = reinterpret_cast<const float*>(a);
    const float* y = reinterpret_cast<const float*>(b);
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 0; i < count; ++i) {
        re += x[2 * i] * y[2 * i] + x[2 * i + 1] * y[2 * i + 1];
        im += x[2 * i + 1] * y[2 * i] - x[2 * i] * y[2 * i + 1];
    }
    return {re, im};
}

CHIRPIM_VECTORISED void add_scaled(const Complex* in, Complex factor, Complex* sum, int count) {
    const float* x = reinterpret_cast<const float*>(in);
    float* y = reinterpret_cast<float*>(sum);
    const float re = factor.real(), im = factor.imag();
#pragma GCC ivdep
    for (int i = 0; i < 2 * count; i += 2) {
        y[i] += x[i] * re - x[i + 1] * im;
        y[i + 1] += x[i + 1] * re + x[i] * im;
    }
}

CHIRPIM_VECTORISED PowerSummary summarise_power(const Complex* in, int count) {
    return summarise(in, count);
}

CHIRPIM_VECTORISED void summarise_runs(const Complex* in, int runs, PowerSummary* out) {
    for (int run = 0; run < runs; ++run)
        out[run] = summarise(in + run * kPowerRun, kPowerRun);
}

int strongest(const Complex* in, int count) {
    int best = 0;
    float highest = -1;
    for (int i = 0; i < count; ++i)
        if (const float power = std::norm(in[i]); power > highest) {
            highest = power;
            best = i;
        }
    return best;
}

double peak_offset(double before, double at, double after) {
    const double left = std::sqrt(before), right = std::sqrt(after);
    const double curvature = 2 * std::sqrt(at) - left - right;
    return curvature > 0 ? std::clamp((right - left) / (2 * curvature), -0.5, 0.5) : 0;
}

} // namespace chirpim
