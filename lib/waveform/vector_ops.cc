// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/vector_ops.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace chirpim {
namespace {

CHIRPIM_VECTORISED void split(const Complex* values, int count, float scale, float* __restrict re,
                              float* __restrict im) {
    const float* parts = reinterpret_cast<const float*>(values);
    for (std::ptrdiff_t n = 0; n < count; ++n) {
        re[n] = scale * parts[2 * n];
        im[n] = scale * parts[2 * n + 1];
    }
}

CHIRPIM_VECTORISED void subtract_two(const float* from, float a, const float* x, float b,
                                     const float* y, int count, float* out) {
    for (int n = 0; n < count; ++n)
        out[n] = from[n] - a * x[n] - b * y[n];
}

// An integer that sorts as the float does: compilers vectorise a maximum only over integers.
inline int32_t sort_key(float value) {
    int32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits ^ ((bits >> 31) & INT32_MAX);
}

CHIRPIM_VECTORISED int place_of_largest(const float* values, int count) {
    int32_t largest = INT32_MIN;
    for (int n = 0; n < count; ++n)
        largest = std::max(largest, sort_key(values[n]));
    int from_end = 0;
    for (int n = 0; n < count; ++n)
        from_end = std::max(from_end, (count - n) & -int(sort_key(values[n]) == largest));
    return count - from_end;
}

CHIRPIM_VECTORISED float sum_of_squares(const float* values, int count) {
    constexpr int kLanes = 32;
    float lanes[kLanes] = {};
    int n = 0;
    for (; n + kLanes <= count; n += kLanes)
        for (int lane = 0; lane < kLanes; ++lane)
            lanes[lane] += values[n + lane] * values[n + lane];
    float sum = 0;
    for (; n < count; ++n)
        sum += values[n] * values[n];
    for (const float lane : lanes)
        sum += lane;
    return sum;
}

} // namespace

void SplitVector::assign(const Complex* values, int count, float scale, int offset) {
    split(values, count, scale, &re[offset], &im[offset]);
}

void subtract_scaled(const SplitVector& from, Complex weight, const SplitVector& values, int offset,
                     SplitVector& out) {
    const int count = static_cast<int>(out.re.size());
    const float *re = &values.re[offset], *im = &values.im[offset];
    subtract_two(from.re.data(), weight.real(), re, -weight.imag(), im, count, out.re.data());
    subtract_two(from.im.data(), weight.real(), im, weight.imag(), re, count, out.im.data());
}

int argmax(const float* values, int count) {
    return place_of_largest(values, count);
}

float energy(const Complex* values, int count) {
    return sum_of_squares(reinterpret_cast<const float*>(values), 2 * count);
}

} // namespace chirpim
