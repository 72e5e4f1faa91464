// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops that VOLK lacks, compiled for several instruction sets.
#pragma once

#include "common/buffer.h"

#include <limits>

namespace chirpim {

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

float energy(const Complex* values, int count);

} // namespace chirpim
