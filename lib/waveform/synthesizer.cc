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

CHIRPIM_VECTORISED void set_one(Complex a, const Complex* x, int count, Complex* __restrict out) {
    for (int n = 0; n < count; ++n)
        out[n] = a * x[n];
}

CHIRPIM_VECTORISED void set_two(Complex a, const Complex* x, Complex b, const Complex* y, int count,
                                Complex* __restrict out) {
    for (int n = 0; n < count; ++n)
        out[n] = a * x[n] + b * y[n];
}

CHIRPIM_VECTORISED void add_two(Complex a, const Complex* x, Complex b, const Complex* y, int count,
                                Complex* __restrict out) {
    for (int n = 0; n < count; ++n)
        out[n] += a * x[n] + b * y[n];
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
    const int length = fft_size_ + cp_length_;
    const auto weight = [&](int j) { return psk_.point(chirps[j].phase); };
    const auto samples = [&](int j) { return stored_chirp(chirps[j].index); };
    if (active_ % 2)
        set_one(weight(0), samples(0), length, out);
    else
        set_two(weight(0), samples(0), weight(1), samples(1), length, out);
    for (int j = 2 - active_ % 2; j < active_; j += 2)
        add_two(weight(j), samples(j), weight(j + 1), samples(j + 1), length, out);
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
