// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/synthesizer.h"

#include "common/dispatch.h"

#include <algorithm>
#include <numeric>

namespace chirpim {
namespace {

// Past these, two FFTs cost less than the sums or than the cache misses.
constexpr int kMaxSummedChirps = 12;
constexpr long kMaxStoredSamples = 1 << 19;

// A weight laid out so that multiplying interleaved values by it takes one shuffle a vector.
struct Weight {
    Weight(Complex w) : re(w.real()), im(w.imag()), minus_im(-w.imag()) {}
    float real_of(const float* x) const { return re * x[0] + minus_im * x[1]; }
    float imag_of(const float* x) const { return re * x[1] + im * x[0]; }

    float re, im, minus_im;
};

CHIRPIM_VECTORISED void set_two(const Weight& a, const float* x, const Weight& b, const float* y,
                                std::ptrdiff_t size, float* __restrict out) {
    for (std::ptrdiff_t n = 0; n < size; n += 2) {
        out[n] = a.real_of(x + n) + b.real_of(y + n);
        out[n + 1] = a.imag_of(x + n) + b.imag_of(y + n);
    }
}

CHIRPIM_VECTORISED void add_two(const Weight& a, const float* x, const Weight& b, const float* y,
                                std::ptrdiff_t size, float* __restrict out) {
    for (std::ptrdiff_t n = 0; n < size; n += 2) {
        out[n] += a.real_of(x + n) + b.real_of(y + n);
        out[n + 1] += a.imag_of(x + n) + b.imag_of(y + n);
    }
}

} // namespace

Synthesizer::Synthesizer(const Parameters& parameters, float amplitude)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      fft_size_(parameters.fft_size), cp_length_(parameters.cp_length), psk_(parameters.psk_order),
      spreader_(parameters, amplitude), vector_(subcarriers_) {
    const int count = subcarriers_ / std::gcd(subcarriers_, fft_size_);
    if (active_ <= kMaxSummedChirps && count <= kMaxStoredSamples / (2 * fft_size_ + cp_length_))
        store_chirps(count);
}

void Synthesizer::store_chirps(int count) {
    const int length = 2 * fft_size_ + cp_length_;
    Buffer<Complex> table(count * length);
    for (int index = 0; index < count; ++index) {
        Complex* body = &table[index * length + cp_length_];
        vector_[index] = 1;
        spreader_.spread(vector_.data(), body);
        vector_[index] = 0;
        std::copy_n(body, fft_size_, body + fft_size_);
        std::copy_n(body + fft_size_ - cp_length_, cp_length_, body - cp_length_);
    }
    stored_ = std::make_shared<const Buffer<Complex>>(std::move(table));
    stored_count_ = count;
    stored_delay_ = fft_size_ / (subcarriers_ / count);
}

const Complex* Synthesizer::stored_chirp(int index) const {
    const Complex* row = stored_->data() + index % stored_count_ * (2 * fft_size_ + cp_length_);
    return row + fft_size_ - index / stored_count_ * stored_delay_;
}

void Synthesizer::sum_stored_chirps(const Chirp* chirps, Complex* out) const {
    for (int j = 0; j < active_; j += 2) {
        const bool paired = j + 1 < active_;
        const Chirp a = chirps[j], b = chirps[j + paired];
        (j ? add_two : set_two)(psk_.point(a.phase), parts(stored_chirp(a.index)),
                                paired ? psk_.point(b.phase) : 0, parts(stored_chirp(b.index)),
                                2 * (fft_size_ + cp_length_), reinterpret_cast<float*>(out));
    }
}

void Synthesizer::transform(const Chirp* chirps, Complex* out) {
    for (int j = 0; j < active_; ++j)
        vector_[chirps[j].index] += psk_.point(chirps[j].phase);
    spreader_.spread(vector_.data(), out + cp_length_);
    for (int j = 0; j < active_; ++j)
        vector_[chirps[j].index] = 0;
    std::copy_n(out + fft_size_, cp_length_, out);
}

void Synthesizer::synthesize(const Chirp* chirps, Complex* out) {
    if (stored_)
        sum_stored_chirps(chirps, out);
    else
        transform(chirps, out);
}

} // namespace chirpim
