// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/demodulator.h"

#include "common/vector_math.h"

#include <fftw3.h>

#include <algorithm>

namespace chirpim {
namespace {

void prefetch(const Complex* values, int count) {
    constexpr int kCacheLine = 64 / sizeof(Complex);
    for (int n = 0; n < count; n += kCacheLine)
        __builtin_prefetch(values + n);
}

} // namespace

Demodulator::Demodulator(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), cp_length_(parameters.cp_length),
      negative_(-parameters.lowest_subcarrier()),
      dft_(parameters.fft_size, Fft::Direction::forward), response_(subcarriers_),
      body_(dft_.size()), spectrum_(dft_.size() + subcarriers_), code_(parameters),
      equalizer_(parameters), peaks_(parameters), ml_(parameters), soft_(parameters) {
    const double gain = dft_.size() * parameters.unit_power_gain();
    for (const Complex coefficient : parameters.fdss)
        flat_response_.emplace_back(gain * std::complex<double>(coefficient));
}

void Demodulator::configure(const Complex* channel, double noise_var, Detector detector) {
    const Complex* response = flat_response_.data();
    if (channel) {
        multiply(response, channel, response_.data(), subcarriers_);
        response = response_.data();
    }
    bin_noise_ = static_cast<float>(
        std::min<double>(noise_var * dft_.size(), std::numeric_limits<float>::max()));
    detector_ = detector;
    if (detector == Detector::ml)
        ml_.set_response(response, bin_noise_);
    else
        equalizer_.set_response(response, bin_noise_);
}

const Complex* Demodulator::subcarriers_of(const Complex* body, const Complex* next) {
    // FFTW asks for less alignment than a Buffer has, and a NumPy array usually has enough.
    if (fftwf_alignment_of(const_cast<float*>(parts(body))) != 0) {
        std::copy_n(body, dft_.size(), body_.begin());
        body = body_.data();
    }
    const int half = dft_.size() / 2; // asked for all at once, the memory would stall
    if (next)
        prefetch(next, half);
    dft_(body, spectrum_.data());
    if (next)
        prefetch(next + half, half);
    // Repeating the first bins after the last puts all the subcarriers in a row.
    std::copy_n(spectrum_.begin(), subcarriers_ - negative_, spectrum_.begin() + dft_.size());
    return spectrum_.data() + dft_.size() - negative_;
}

void Demodulator::demodulate(const Complex* samples, uint8_t* bits, const Complex* next) {
    const Complex* received = subcarriers_of(samples + cp_length_, next ? next + cp_length_ : next);
    Word word;
    if (detector_ == Detector::ml)
        ml_.detect(received, word.data());
    else
        peaks_.detect(equalizer_.equalize(received), word.data());
    code_.decode(word.data(), bits);
}

void Demodulator::soft_demodulate(const Complex* samples, float* llrs, const Complex* next) {
    Word word;
    ml_.detect(subcarriers_of(samples + cp_length_, next ? next + cp_length_ : next), word.data());
    soft_.weigh(word.data(), ml_.matched(), ml_.gram(), bin_noise_, llrs);
}

void Demodulator::equalize(const Complex* body, Complex* vector, const Complex* next) {
    std::copy_n(equalizer_.equalize(subcarriers_of(body, next)), subcarriers_, vector);
}

} // namespace chirpim
