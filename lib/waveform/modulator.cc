// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/modulator.h"

#include <algorithm>

namespace chirpim {

IndexMapper::IndexMapper(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      code_(parameters), psk_(parameters.psk_order), peaks_(parameters) {}

void IndexMapper::map(const uint8_t* bits, Complex* vector) const {
    Word word;
    code_.encode(bits, word.data());
    std::fill_n(vector, subcarriers_, Complex{});
    for (int j = 0; j < active_; ++j)
        vector[word[j].index] = psk_.point(word[j].phase);
}

void IndexMapper::detect(const Complex* vector, uint8_t* bits) {
    Word word;
    peaks_.detect(vector, word.data());
    code_.decode(word.data(), bits);
}

Modulator::Modulator(const Parameters& parameters)
    : code_(parameters), synthesizer_(parameters), spreader_(parameters) {}

void Modulator::modulate(const uint8_t* bits, Complex* samples) {
    Word word;
    code_.encode(bits, word.data());
    synthesizer_.synthesize(word.data(), samples);
}

} // namespace chirpim
