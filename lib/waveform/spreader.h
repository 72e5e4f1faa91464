// SPDX-License-Identifier: GPL-3.0-or-later
// DFT-spread OFDM: a symbol vector through the DFT, the FDSS and the IDFT.
#pragma once

#include "common/fft.h"
#include "waveform/parameters.h"

namespace chirpim {

class Spreader {
public:
    explicit Spreader(const Parameters& parameters, float amplitude = 1);

    // M values in, N samples out, with no prefix. Neither need be aligned.
    void spread(const Complex* vector, Complex* out);

private:
    int negative_; // subcarriers below DC
    Fft dft_, idft_;
    Buffer<Complex> shaping_, vector_, bins_, spectrum_, samples_;
};

} // namespace chirpim
