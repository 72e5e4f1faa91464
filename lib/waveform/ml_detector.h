// SPDX-License-Identifier: GPL-3.0-or-later
// Maximum-likelihood detection for Y_k = R_k sum_j d_j exp(-2 pi j k i_j / M) + white noise, where
// Y and R hold M values, lowest subcarrier first, and need not be aligned.
//
// A tree search finds the likeliest word outright whenever its worst case is affordable, as it is
// for the default waveform. Otherwise it gets a budget. If that runs out, its word and the paper's
// MMSE decision are both polished, and a beam search follows if doubt remains. The likeliest of
// them all is returned, so the result is never less likely than the MMSE decision.
#pragma once

#include "waveform/peak_detector.h"
#include "waveform/search/beam_search.h"
#include "waveform/search/local_search.h"

namespace chirpim {

class MlDetector {
public:
    explicit MlDetector(const Parameters& parameters);

    // `noise_var` is the variance of one Y_k. Costs about one M-point FFT.
    void set_response(const Complex* response, float noise_var);

    // Writes l chirps in rising index: always a word of the code, whatever the input.
    void detect(const Complex* received, Chirp* chirps);

    // Only the matched filter.
    const Complex* match(const Complex* received) {
        return matched_.despread(response_.data(), received);
    }

    // After detect: z_m = sum_k conj(R_k) Y_k exp(2 pi j k m / M).
    const Complex* matched() const { return matched_.output(); }
    // g_m = sum_k |R_k|^2 exp(2 pi j k m / M).
    const Complex* gram() const { return gram_.output(); }

private:
    void improve(const Complex* received, Word& word);
    bool search_beam(const Complex* received, float noise_var, int width, Word& word);
    float misfit(const Complex* received, const Word& word);
    bool leaves_a_peak(const Word& word, float misfit);

    int subcarriers_, active_, budget_;
    Buffer<Complex> response_, vector_, bins_;
    Buffer<float> scores_;
    float noise_var_ = 0;
    Fft dft_;
    Despreader matched_, gram_;
    TreeSearch tree_;
    MmseEqualizer equalizer_;
    PeakDetector peaks_;
    LocalSearch local_;
    BeamSearch beam_;
};

} // namespace chirpim
