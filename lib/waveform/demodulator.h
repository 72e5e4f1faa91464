// SPDX-License-Identifier: GPL-3.0-or-later
// The receive chain of one symbol whose timing and channel are known.
#pragma once

#include "waveform/ml_detector.h"
#include "waveform/soft_detector.h"

namespace chirpim {

enum class Detector { ml, mmse };

class Demodulator {
public:
    explicit Demodulator(const Parameters& parameters);

    int bits() const { return code_.bits(); }

    // `channel` is the response on the M subcarriers without the FDSS, or null for a flat one.
    // `noise_var` is per input sample.
    void configure(const Complex* channel, double noise_var, Detector detector);

    // N + CP samples to bits. The `next` symbol, if any, is fetched into the cache meanwhile: the
    // FFT reads it in an order that the processor cannot foresee.
    void demodulate(const Complex* samples, uint8_t* bits, const Complex* next);
    // The same to log P(1) / P(0) for each bit; needs Detector::ml.
    void soft_demodulate(const Complex* samples, float* llrs, const Complex* next);
    // N samples to the MMSE estimate of the symbol vector; needs Detector::mmse.
    void equalize(const Complex* body, Complex* vector, const Complex* next);

private:
    const Complex* subcarriers_of(const Complex* body, const Complex* next);

    int subcarriers_, cp_length_, negative_;
    Detector detector_ = Detector::ml;
    float bin_noise_ = 0;
    Fft dft_;
    Buffer<Complex> flat_response_, response_, body_, spectrum_;
    IndexCode code_;
    MmseEqualizer equalizer_;
    PeakDetector peaks_;
    MlDetector ml_;
    SoftDetector soft_;
};

} // namespace chirpim
