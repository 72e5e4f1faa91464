// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/symbol_window.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Of a symbol, where about N is expected. More would overflow in the detector.
constexpr float kAbsurdEnergy = 1e17f;

} // namespace

WindowReader::WindowReader(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), forward_(layout.waveform.fft_size, Fft::Direction::forward),
      inverse_(forward_.size(), Fft::Direction::inverse), samples_(forward_.size()),
      bins_(samples_) {}

float WindowReader::read(View view, const Window& window, Complex* spectrum) {
    const int size = forward_.size(), count = layout_.waveform.subcarriers;
    rotate({1 / std::sqrt(size) / window.carrier.first, -window.carrier.step},
           stream_.read(view, window.start, size, samples_.data()), samples_.data(), size);
    forward_(samples_.data(), bins_.data());
    gather_subcarriers(layout_, bins_.data(), spectrum);
    shift_spectrum(layout_, 0, -window.lead, spectrum);
    const float total = energy(spectrum, count);
    if (total < kAbsurdEnergy)
        return total;
    std::fill_n(spectrum, count, Complex());
    return 0;
}

float WindowReader::power(View view, const Window& window) {
    const int size = forward_.size();
    return energy(stream_.read(view, window.start, size, samples_.data()), size) / float(size);
}

void WindowReader::subtract(const Window& window, Complex* spectrum, int64_t from, int64_t to) {
    const int size = forward_.size(), negative = -layout_.waveform.lowest_subcarrier();
    shift_spectrum(layout_, 0, window.lead, spectrum);
    std::fill(bins_.begin(), bins_.end(), Complex());
    std::copy_n(spectrum, negative, &bins_[size - negative]);
    std::copy_n(spectrum + negative, layout_.waveform.subcarriers - negative, bins_.begin());
    inverse_(bins_.data(), samples_.data());
    while (from < to) { // the symbol repeats on either side of the window
        const int64_t offset = from - window.start;
        const int at = int((offset % size + size) % size);
        const int count = int(std::min<int64_t>(to - from, size - at));
        const double step = window.carrier.step;
        rotate(
            {window.carrier.first * std::polar(1 / std::sqrt(size), step * double(offset)), step},
            &samples_[at], bins_.data(), count);
        stream_.subtract(from, count, bins_.data());
        from += count;
    }
}

} // namespace chirpim
