// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/chirp_filter.h"

namespace chirpim {

ChirpFilter::ChirpFilter(const Layout& layout, Slope slope, int size)
    : fft_(size), response_(size) {
    for (int n = 0; n < layout.chirp_length; ++n) {
        const Complex sample = layout.up_chirp(n) / float(size);
        response_[n] = slope == Slope::up ? sample : std::conj(sample);
    }
    fft_.forward(response_.data(), response_.data());
}

void ChirpFilter::apply(Complex* samples) {
    transform(samples);
    apply_to_spectrum(samples);
}

} // namespace chirpim
