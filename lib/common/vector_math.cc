// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/vector_math.h"

#include "common/dispatch.h"
#include "common/quad.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// VOLK picks each kernel on first use, without a lock, so make that use before any thread can.
[[maybe_unused]] const bool kernels_are_chosen = [] {
    Buffer<Complex> x(1);
    Buffer<float> power(1);
    multiply(x.data(), x.data(), x.data(), 1);
    powers(x.data(), power.data(), 1);
    return true;
}();

using Pair = float __attribute__((vector_size(16)));

CHIRPIM_INLINE PowerSummary summarise(const Complex* in, int count) {
    // Two of each, so that no step waits for the one before it.
    Quad sums[2]{}, peaks[2]{};
    int n = 0;
    for (; n + 4 * kQuad <= count; n += 4 * kQuad)
        for (int half = 0; half < 2; ++half) {
            Quad a = quad_at(in + n + 2 * half * kQuad).value,
                 b = quad_at(in + n + (2 * half + 1) * kQuad).value;
            a *= a;
            b *= b;
            const Quad power = Quad{a[0], a[2], b[0], b[2], a[4], a[6], b[4], b[6]} +
                               Quad{a[1], a[3], b[1], b[3], a[5], a[7], b[5], b[7]};
            sums[half] += power;
            peaks[half] = power > peaks[half] ? power : peaks[half];
        }
    const Quad s = sums[0] + sums[1], p = peaks[0] > peaks[1] ? peaks[0] : peaks[1];
    const Pair sum = Pair{s[0], s[1], s[2], s[3]} + Pair{s[4], s[5], s[6], s[7]};
    const Pair low{p[0], p[1], p[2], p[3]}, high{p[4], p[5], p[6], p[7]},
        peak = low > high ? low : high;
    PowerSummary total{(sum[0] + sum[2]) + (sum[1] + sum[3]),
                       std::max(std::max(peak[0], peak[2]), std::max(peak[1], peak[3]))};
    for (; n < count; ++n) {
        const float power = in[n].real() * in[n].real() + in[n].imag() * in[n].imag();
        total = {total.sum + power, std::max(total.peak, power)};
    }
    return total;
}

// Reductions keep this many partial results, so that no step waits for the one before it.
constexpr int kLanes = 32;

CHIRPIM_VECTORISED void split(const float* values, int count, float scale, float* __restrict re,
                              float* __restrict im) {
    for (std::ptrdiff_t n = 0; n < count; ++n) {
        re[n] = scale * values[2 * n];
        im[n] = scale * values[2 * n + 1];
    }
}

CHIRPIM_VECTORISED void subtract(const SplitVector& from, Complex weight, const float* x,
                                 const float* y, int count, float* __restrict re,
                                 float* __restrict im) {
    const float *from_re = from.re.data(), *from_im = from.im.data();
    const float a = weight.real(), b = weight.imag();
    for (int n = 0; n < count; ++n) {
        re[n] = from_re[n] - a * x[n] + b * y[n];
        im[n] = from_im[n] - a * y[n] - b * x[n];
    }
}

inline float larger(float value, float best) {
    return value > best ? value : best; // passes over a NaN value
}

CHIRPIM_VECTORISED int place_of_largest(const float* values, int count) {
    float lanes[kLanes];
    int starts[kLanes] = {};
    std::fill_n(lanes, kLanes, kExcluded);
    if (count < kLanes) {
        int place = 0;
        for (int n = 0; n < count; ++n)
            if (values[n] > lanes[0]) {
                lanes[0] = values[n];
                place = n;
            }
        return place;
    }
    for (int n = 0; n < count; n += kLanes) {
        const int start = std::min(n, count - kLanes); // the last block overlaps the one before
#pragma omp simd
        for (int lane = 0; lane < kLanes; ++lane) {
            const float best = larger(values[start + lane], lanes[lane]);
            starts[lane] = std::max(starts[lane], start & -int(best != lanes[lane]));
            lanes[lane] = best;
        }
    }
    float largest = kExcluded;
#pragma omp simd reduction(max : largest)
    for (int lane = 0; lane < kLanes; ++lane)
        largest = larger(lanes[lane], largest);
    int place = 0;
#pragma omp simd reduction(max : place)
    for (int lane = 0; lane < kLanes; ++lane)
        place = std::max(place, (starts[lane] + lane) & -int(lanes[lane] == largest));
    return place;
}

} // namespace

void multiply(const Complex* a, const Complex* b, Complex* out, int count) {
    volk_32fc_x2_multiply_32fc_u(out, a, b, count);
}

CHIRPIM_VECTORISED void multiply(const Complex* a, const float* b, Complex* out, int count) {
    int n = 0;
    for (; n + 2 * kQuad <= count; n += 2 * kQuad) {
        const Quad w = quad_at(b + n).value;
        quad_at(out + n).value =
            quad_at(a + n).value * Quad{w[0], w[0], w[1], w[1], w[2], w[2], w[3], w[3]};
        quad_at(out + n + kQuad).value =
            quad_at(a + n + kQuad).value * Quad{w[4], w[4], w[5], w[5], w[6], w[6], w[7], w[7]};
    }
    for (; n < count; ++n)
        out[n] = a[n] * b[n];
}

CHIRPIM_VECTORISED void multiply(const Complex* a, float factor, Complex* out, int count) {
    const float* x = parts(a);
    float* y = reinterpret_cast<float*>(out);
#pragma GCC ivdep
    for (int n = 0; n < 2 * count; ++n)
        y[n] = x[n] * factor;
}

// VOLK has this too, but without FMA.
CHIRPIM_VECTORISED void multiply_conjugate(const Complex* a, const Complex* b, Complex* out,
                                           int count) {
    const float *x = parts(a), *w = parts(b);
    float* y = reinterpret_cast<float*>(out);
#pragma GCC ivdep
    for (std::ptrdiff_t n = 0; n < 2 * std::ptrdiff_t(count); n += 2) {
        const float re = x[n] * w[n] + x[n + 1] * w[n + 1];
        const float im = x[n + 1] * w[n] - x[n] * w[n + 1];
        y[n] = re;
        y[n + 1] = im;
    }
}

void powers(const Complex* in, float* out, int count) {
    volk_32fc_magnitude_squared_32f_u(out, in, count);
}

CHIRPIM_VECTORISED Complex dot_conjugate(const Complex* a, const Complex* b, int count) {
    Quad alike[2]{}, crossed[2]{};
    int n = 0;
    for (; n + 2 * kQuad <= count; n += 2 * kQuad)
        for (int half = 0; half < 2; ++half) {
            const Quad x = quad_at(a + n + half * kQuad).value,
                       y = quad_at(b + n + half * kQuad).value;
            alike[half] += x * y;
            crossed[half] += x * Quad{y[1], y[0], y[3], y[2], y[5], y[4], y[7], y[6]};
        }
    const Quad re = alike[0] + alike[1], im = crossed[0] + crossed[1];
    Complex sum;
    for (int i = 0; i < 2 * kQuad; i += 2)
        sum += Complex(re[i] + re[i + 1], im[i + 1] - im[i]);
    for (; n < count; ++n)
        sum += a[n] * std::conj(b[n]);
    return sum;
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

void SplitVector::assign(const Complex* values, int count, float scale, int offset) {
    split(parts(values), count, scale, &re[offset], &im[offset]);
}

void subtract_scaled(const SplitVector& from, Complex weight, const SplitVector& values, int offset,
                     SplitVector& out) {
    subtract(from, weight, &values.re[offset], &values.im[offset], static_cast<int>(out.re.size()),
             out.re.data(), out.im.data());
}

int argmax(const float* values, int count) {
    return place_of_largest(values, count);
}

Buffer<float> hann_window(int size) {
    Buffer<float> window(size);
    for (int n = 0; n < size; ++n)
        window[n] = float(std::pow(std::sin(kPi * (n + 0.5) / size), 2) / std::sqrt(0.375 * size));
    return window;
}

double peak_offset(double before, double at, double after) {
    const double left = std::sqrt(before), right = std::sqrt(after);
    const double curvature = 2 * std::sqrt(at) - left - right;
    return curvature > 0 ? std::clamp((right - left) / (2 * curvature), -0.5, 0.5) : 0;
}

} // namespace chirpim
