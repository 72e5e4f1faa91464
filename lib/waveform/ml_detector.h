// SPDX-License-Identifier: GPL-3.0-or-later
// Maximum-likelihood detection for Y_k = R_k sum_j d_j exp(-2 pi j k i_j / M) + white noise, where
// Y and R hold M values, lowest subcarrier first, and need not be aligned.
#pragma once

#include "waveform/mmse_equalizer.h"
#include "waveform/peak_detector.h"
#include "waveform/tree_search.h"

namespace chirpim {

class MlDetector {
public:
    explicit MlDetector(const Parameters& parameters);

    // `noise_var` is the variance of one Y_k. Costs about one M-point FFT.
    void set_response(const Complex* response, float noise_var);

    // Writes l chirps in rising index: always a word of the code, whatever the input.
    void detect(const Complex* received, Chirp* chirps);

    // After detect: z_m = sum_k conj(R_k) Y_k exp(2 pi j k m / M).
    const Complex* matched() const { return matched_.output(); }
    // g_m = sum_k |R_k|^2 exp(2 pi j k m / M).
    const Complex* gram() const { return gram_.output(); }

private:
    void improve(const Complex* received, Word& word);
    void polish(Word& word);

    int subcarriers_, active_;
    int budget_;
    Buffer<Complex> response_;
    float noise_var_ = 0;
    Despreader matched_, gram_;
    TreeSearch search_;
    MmseEqualizer equalizer_;
    PeakDetector peaks_;
};

} // namespace chirpim
