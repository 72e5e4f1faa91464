// SPDX-License-Identifier: GPL-3.0-or-later
// A long transform for fast convolution, made of four short ones.
//
// FFTW's estimated plans slow down once the data outgrows the first cache, and measured ones take
// too long to make. Convolution does not mind the order of the bins, so this skips the strided
// passes: bin 4 q + r lies at r size() / 4 + q.
#pragma once

#include "common/fft.h"

#include <memory>

namespace chirpim {

class BlockFft {
public:
    explicit BlockFft(int size); // a power of two, at least 32

    // All arrays hold size() values, and spectra are aligned. Input and output may be the same.
    void forward(const Complex* samples, Complex* spectrum);
    // The unnormalised inverse of spectrum * conj(response), times `scale`.
    void correlate(const Complex* spectrum, const Complex* response, Complex* samples, float scale);
    void inverse(const Complex* spectrum, Complex* samples); // normalised
    int size() const { return 4 * quarter_; }

private:
    Complex* scratch() const;

    int quarter_;
    int stride_; // between quarters in scratch(), chosen so that they use different cache sets
    Fft forward_, inverse_;
    std::shared_ptr<const Buffer<Complex>> twiddles_;
};

} // namespace chirpim
