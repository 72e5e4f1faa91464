// SPDX-License-Identifier: GPL-3.0-or-later
// A filter matched to one preamble chirp, applied a block at a time.
#pragma once

#include "common/block_fft.h"
#include "common/vector_math.h"
#include "link/frame/layout.h"

namespace chirpim {

enum class Slope { up, down };

class ChirpFilter {
public:
    ChirpFilter(const Layout& layout, Slope slope, int size);

    // out[m] = sum_n samples[m + n] conj(chirp[n]), good for m up to size() - chirp_length.
    // Arrays are aligned and hold size() values. This one works in place.
    void apply(Complex* samples);
    // The same from a spectrum in BlockFft's order, times `scale`.
    void apply_to_spectrum(const Complex* spectrum, Complex* out, float scale);
    // Divides each output by the root of the energy that went into it, given the summaries of the
    // samples' runs. White noise at any level then gives a mean power of 1.
    void normalise(const PowerSummary* runs, int count, Complex* outputs) const;
    int size() const { return fft_.size(); }

private:
    int chirp_length_;
    BlockFft fft_;
    std::shared_ptr<const Buffer<Complex>> response_;
};

} // namespace chirpim
