// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/mmse_equalizer.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>

namespace chirpim {
namespace {

// Single-precision samples carry rounding noise even when the caller says there is none, and
// inverting a subcarrier that is weaker than that would amplify nothing else.
constexpr float kRoundingNoise = 1e-12f;

CHIRPIM_VECTORISED void fill_weights(const Complex* response, int count, float noise_term,
                                     Complex* __restrict weights) {
    const float scale = 1.0f / count;
    for (int k = 0; k < count; ++k) {
        const float re = response[k].real(), im = response[k].imag();
        const float gain = scale / (re * re + im * im + noise_term);
        weights[k] = {re * gain, im * gain};
    }
}

} // namespace

MmseEqualizer::MmseEqualizer(const Parameters& parameters)
    : active_(parameters.validate().active), weights_(parameters.subcarriers),
      despreader_(parameters) {}

void MmseEqualizer::set_response(const Complex* response, float noise_var) {
    const int count = static_cast<int>(weights_.size());
    // Only `active` of the DFT's inputs are on, so that is the mean power of each of its bins.
    const float noise_term =
        std::max({noise_var / active_, kRoundingNoise * energy(response, count) / count,
                  std::numeric_limits<float>::min()});
    set_noise_term(response, noise_term);
}

void MmseEqualizer::set_noise_term(const Complex* response, float noise_term) {
    fill_weights(response, static_cast<int>(weights_.size()), noise_term, weights_.data());
}

} // namespace chirpim
