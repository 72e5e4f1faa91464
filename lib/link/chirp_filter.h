// SPDX-License-Identifier: GPL-3.0-or-later
// A filter matched to one preamble chirp, applied a block at a time.
#pragma once

#include "common/fft.h"
#include "link/layout.h"

namespace chirpim {

enum class Slope { up, down };

class ChirpFilter {
public:
    ChirpFilter(const Layout& layout, Slope slope, int size);

    // out[m] = sum_n samples[m + n] conj(chirp[n]), good for m up to size() - chirp_length.
    // Both arrays are aligned and hold size() values; they may be the same.
    void apply(const Complex* samples, Complex* out);
    void apply_to_spectrum(const Complex* spectrum, Complex* out);
    int size() const { return forward_.size(); }

private:
    Fft forward_, inverse_;
    Buffer<Complex> response_, product_;
};

} // namespace chirpim
