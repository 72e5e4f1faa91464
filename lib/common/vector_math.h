// SPDX-License-Identifier: GPL-3.0-or-later
// Inner loops on complex vectors. VOLK serves those it has, and is called only from here.
#pragma once

#include "common/buffer.h"

#include <limits>

namespace chirpim {

void multiply(const Complex* a, const Complex* b, Complex* out, int count);
void multiply(const Complex* a, const float* b, Complex* out, int count);
void multiply(const Complex* a, float factor, Complex* out, int count);
// out = a conj(b)
void multiply_conjugate(const Complex* a, const Complex* b, Complex* out, int count);
// sum a conj(b)
Complex dot_conjugate(const Complex* a, const Complex* b, int count);
void powers(const Complex* in, float* out, int count);
// sum += factor in
void add_scaled(const Complex* in, Complex factor, Complex* sum, int count);
// The same with `in` moved up by `shift` places, cyclically.
inline void add_shifted(const Complex* in, Complex factor, int shift, Complex* sum, int count) {
    add_scaled(in, factor, sum + shift, count - shift);
    add_scaled(in + count - shift, factor, sum, shift);
}

struct PowerSummary {
    float sum = 0, peak = 0;
};
PowerSummary summarise_power(const Complex* in, int count);
inline float energy(const Complex* in, int count) {
    return summarise_power(in, count).sum;
}
// One summary for each of `runs` runs of kPowerRun values.
inline constexpr int kPowerRun = 64;
inline int runs_in(int samples) {
    return (samples + kPowerRun - 1) / kPowerRun;
}
void summarise_runs(const Complex* in, int runs, PowerSummary* out);
int strongest(const Complex* in, int count);

// A score that never wins.
inline constexpr float kExcluded = -std::numeric_limits<float>::infinity();

// Real and imaginary parts in turn.
inline const float* parts(const Complex* values) {
    return reinterpret_cast<const float*>(values);
}

// Complex values with the real and imaginary parts apart, which suits the searches' loops.
struct SplitVector {
    explicit SplitVector(int size) : re(size), im(size) {}

    Complex operator[](int n) const { return {re[n], im[n]}; }
    // Fills `count` places from `offset` on with scale * values.
    void assign(const Complex* values, int count, float scale, int offset = 0);

    Buffer<float> re, im;
};

// out[n] = from[n] - weight * values[offset + n]. `out` must not be an input.
void subtract_scaled(const SplitVector& from, Complex weight, const SplitVector& values, int offset,
                     SplitVector& out);

// The place of the largest of count >= 1 values; a valid place even among NaNs.
int argmax(const float* values, int count);

// The place of a peak between three equally spaced powers, from -1/2 to 1/2.
double peak_offset(double before, double at, double after);

// Of unit energy.
Buffer<float> hann_window(int size);

inline int next_power_of_two(int n) {
    int size = 1;
    while (size < n)
        size *= 2;
    return size;
}

} // namespace chirpim
