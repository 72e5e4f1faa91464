// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/vector_ops.h"

#include "common/dispatch.h"

#include <algorithm>

namespace chirpim {
namespace {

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

CHIRPIM_VECTORISED float sum_of_squares(const float* values, int count) {
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(kLanes)
    for (int n = 0; n < count; ++n)
        sum += values[n] * values[n];
    return sum;
}

} // namespace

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

float energy(const Complex* values, int count) {
    return sum_of_squares(parts(values), 2 * count);
}

} // namespace chirpim
