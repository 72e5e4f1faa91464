// SPDX-License-Identifier: GPL-3.0-or-later
// A filter matched to one preamble chirp, applied a block at a time.
#pragma once

#include "common/block_fft.h"
#include "link/frame/layout.h"

namespace chirpim {

enum class Slope { up, down };

class ChirpFilter {
public:
    ChirpFilter(const Layout& layout, Slope slope, int size);

    // out[m] = sum_n samples[m + n] conj(chirp[n]), good for m up to size() - chirp_length.
    // Arrays are aligned and hold size() values. This one works in place.
    void apply(Complex* samples);
    // The same in two steps, between which the spectrum, in no useful order, can be examined.
    void transform(Complex* samples) { fft_.forward(samples, samples); }
    void apply_to_spectrum(Complex* spectrum) {
        fft_.correlate(spectrum, response_.data(), spectrum);
    }
    int size() const { return fft_.size(); }

private:
    BlockFft fft_;
    Buffer<Complex> response_;
};

} // namespace chirpim
