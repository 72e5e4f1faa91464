// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/despreader.h"

#include "common/vector_math.h"

namespace chirpim {

Despreader::Despreader(const Parameters& parameters)
    : negative_(-parameters.validate().lowest_subcarrier()),
      idft_(parameters.subcarriers, Fft::Direction::inverse), bins_(idft_.size()),
      output_(idft_.size()) {}

const Complex* Despreader::despread(const Complex* weights, const Complex* values) {
    const int rest = idft_.size() - negative_;
    multiply_conjugate(values + negative_, weights + negative_, bins_.data(), rest);
    multiply_conjugate(values, weights, bins_.data() + rest, negative_);
    idft_(bins_.data(), output_.data());
    return output_.data();
}

} // namespace chirpim
