// SPDX-License-Identifier: GPL-3.0-or-later
// Weighs down the cells of a spectrogram that pass a ceiling, which sinks chirps and hoppers that
// fill the band in the long run but little of it at any moment.
//
// They are not erased, so a strong frame of ours comes out weaker but can still be read.
#pragma once

#include "common/fft.h"
#include "link/frame/layout.h"
#include "link/front/cleaned_block.h"

namespace chirpim {

class SpectrogramLimiter {
public:
    SpectrogramLimiter(const Layout& layout, int size);

    // Tries each length of transform on a few frames. Returns the SNR that a signal of power 1
    // would have after the best of them, roughly.
    double survey(const Complex* samples, Known known);
    // For the samples last surveyed. Leaves out the spectrum.
    void apply(const Complex* samples, CleanedBlock& out);

private:
    struct Transform {
        Transform(const Layout& layout, int bins);

        Fft forward, inverse;
        Buffer<float> window;
        int own_bins; // on each side of zero
    };

    void analyse(const Transform& transform, const Complex* samples);

    int size_;
    std::vector<Transform> transforms_;
    size_t chosen_ = 0;
    float ceiling_ = 0;
    Buffer<Complex> frame_, bins_, padded_, sum_;
    Buffer<float> cells_, factors_, frame_gains_;
};

} // namespace chirpim
