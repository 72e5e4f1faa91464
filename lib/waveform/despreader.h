// SPDX-License-Identifier: GPL-3.0-or-later
// From the subcarriers back to the chirp indices.
#pragma once

#include "common/fft.h"
#include "waveform/parameters.h"

namespace chirpim {

class Despreader {
public:
    explicit Despreader(const Parameters& parameters);

    // Returns out_m = sum_k conj(weights_k) values_k exp(2 pi j k m / M), valid until the next
    // call. The inputs have the lowest subcarrier first, and need not be aligned.
    const Complex* despread(const Complex* weights, const Complex* values);
    const Complex* output() const { return output_.data(); }

private:
    int negative_; // subcarriers below DC
    Fft idft_;
    Buffer<Complex> bins_, output_;
};

} // namespace chirpim
