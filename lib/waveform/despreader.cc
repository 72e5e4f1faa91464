// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/despreader.h"

#include "common/dispatch.h"
#include "waveform/vector_ops.h"

namespace chirpim {
namespace {

// values * conj(weights). VOLK has this too, but without FMA.
CHIRPIM_VECTORISED void weigh(const Complex* values, const Complex* weights, std::ptrdiff_t count,
                              Complex* products) {
    const float *x = parts(values), *w = parts(weights);
    float* out = reinterpret_cast<float*>(products);
    for (std::ptrdiff_t n = 0; n < 2 * count; n += 2) {
        const float re = x[n] * w[n] + x[n + 1] * w[n + 1];
        const float im = x[n + 1] * w[n] - x[n] * w[n + 1];
        out[n] = re;
        out[n + 1] = im;
    }
}

} // namespace

Despreader::Despreader(const Parameters& parameters)
    : negative_(-parameters.validate().lowest_subcarrier()),
      idft_(parameters.subcarriers, Fft::Direction::inverse), bins_(idft_.size()),
      output_(idft_.size()) {}

const Complex* Despreader::despread(const Complex* weights, const Complex* values) {
    const int rest = idft_.size() - negative_;
    weigh(values + negative_, weights + negative_, rest, bins_.data());
    weigh(values, weights, negative_, bins_.data() + rest);
    idft_(bins_.data(), output_.data());
    return output_.data();
}

} // namespace chirpim
