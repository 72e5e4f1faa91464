// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/spreader.h"

#include "common/vector_math.h"

#include <algorithm>

namespace chirpim {

Spreader::Spreader(const Parameters& parameters, float amplitude)
    : negative_(-parameters.validate().lowest_subcarrier()),
      dft_(parameters.subcarriers, Fft::Direction::forward),
      idft_(parameters.fft_size, Fft::Direction::inverse), vector_(dft_.size()), bins_(dft_.size()),
      spectrum_(idft_.size()), samples_(idft_.size()) {
    const double gain = amplitude * parameters.unit_power_gain();
    for (const Complex coefficient : parameters.fdss)
        shaping_.emplace_back(gain * std::complex<double>(coefficient));
}

void Spreader::spread(const Complex* vector, Complex* out) {
    const int rest = dft_.size() - negative_;
    std::copy_n(vector, dft_.size(), vector_.data());
    dft_(vector_.data(), bins_.data());
    multiply(bins_.data(), shaping_.data() + negative_, spectrum_.data(), rest);
    multiply(bins_.data() + rest, shaping_.data(), spectrum_.data() + idft_.size() - negative_,
             negative_);
    idft_(spectrum_.data(), samples_.data());
    std::copy(samples_.begin(), samples_.end(), out);
}

} // namespace chirpim
