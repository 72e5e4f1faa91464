// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/chirp_filter.h"

#include "link/vector_math.h"

namespace chirpim {

ChirpFilter::ChirpFilter(const Layout& layout, Slope slope, int size)
    : forward_(size, Fft::Direction::forward), inverse_(size, Fft::Direction::inverse),
      response_(size), product_(size) {
    for (int n = 0; n < layout.chirp_length; ++n) {
        const Complex sample = layout.up_chirp(n) / float(size);
        product_[n] = slope == Slope::up ? sample : std::conj(sample);
    }
    forward_(product_.data(), response_.data());
}

void ChirpFilter::apply(const Complex* samples, Complex* out) {
    forward_(samples, product_.data());
    apply_to_spectrum(product_.data(), out);
}

void ChirpFilter::apply_to_spectrum(const Complex* spectrum, Complex* out) {
    multiply_conjugate(spectrum, response_.data(), product_.data(), size());
    inverse_(product_.data(), out);
}

} // namespace chirpim
