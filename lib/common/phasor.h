// SPDX-License-Identifier: GPL-3.0-or-later
// Complex exponentials exp(j (phase + n step)) over a vector, accurate at any length.
#pragma once

#include "common/buffer.h"

namespace chirpim {

struct Phasor {
    std::complex<double> first; // the value at n = 0; need not have magnitude 1
    double step;                // radians an element
};

void fill(const Phasor& phasor, Complex* out, int count);
void add(const Phasor& phasor, Complex* sum, int count);
// `in` and `out` may be the same.
void rotate(const Phasor& phasor, const Complex* in, Complex* out, int count);

} // namespace chirpim
