// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/demodulator.h"

#include <volk/volk.h>

#include <algorithm>

namespace chirpim {

Demodulator::Demodulator(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), cp_length_(parameters.cp_length),
      negative_(-parameters.lowest_subcarrier()),
      dft_(parameters.fft_size, Fft::Direction::forward), response_(subcarriers_),
      body_(dft_.size()), spectrum_(dft_.size()), received_(subcarriers_), code_(parameters),
      equalizer_(parameters), peaks_(parameters), ml_(parameters) {
    const double gain = dft_.size() * parameters.unit_power_gain();
    for (const Complex coefficient : parameters.fdss)
        flat_response_.emplace_back(gain * std::complex<double>(coefficient));
}

void Demodulator::configure(const Complex* channel, double noise_var, Detector detector) {
    const Complex* response = flat_response_.data();
    if (channel) {
        volk_32fc_x2_multiply_32fc(response_.data(), response, channel, subcarriers_);
        response = response_.data();
    }
    const auto bin_noise = static_cast<float>(
        std::min<double>(noise_var * dft_.size(), std::numeric_limits<float>::max()));
    detector_ = detector;
    if (detector == Detector::ml)
        ml_.set_response(response, bin_noise);
    else
        equalizer_.set_response(response, bin_noise);
}

const Complex* Demodulator::subcarriers_of(const Complex* body) {
    std::copy_n(body, dft_.size(), body_.begin());
    dft_(body_.data(), spectrum_.data());
    std::copy(spectrum_.end() - negative_, spectrum_.end(), received_.begin());
    std::copy_n(spectrum_.begin(), subcarriers_ - negative_, received_.begin() + negative_);
    return received_.data();
}

void Demodulator::demodulate(const Complex* samples, uint8_t* bits) {
    const Complex* received = subcarriers_of(samples + cp_length_);
    Word word;
    if (detector_ == Detector::ml)
        ml_.detect(received, word.data());
    else
        peaks_.detect(equalizer_.equalize(received), word.data());
    code_.decode(word.data(), bits);
}

void Demodulator::equalize(const Complex* body, Complex* vector) {
    std::copy_n(equalizer_.equalize(subcarriers_of(body)), subcarriers_, vector);
}

} // namespace chirpim
