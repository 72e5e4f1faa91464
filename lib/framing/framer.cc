// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/framer.h"

#include "common/fft.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim::framing {

Framer::Framer(const Format& format, float gain)
    : format_(format), gain_(gain), pilot_(synthesize(format.pilot)),
      header_chirp_(synthesize(format.header_chirp)) {
    // A packet has the up-chirp first, so neither receiver takes the other's preamble for its own.
    const Layout& layout = format.layout;
    const int ramp = layout.ramp_length;
    for (int i = 0; i < ramp; ++i) {
        ramp_.push_back(float(squared(std::sin(kPi / 2 * (i + 1) / (ramp + 1)))));
        preamble_.push_back(gain * ramp_[i] * std::conj(layout.up_chirp(i - ramp)));
    }
    for (int n = 0; n < layout.chirp_length; ++n)
        preamble_.push_back(gain * std::conj(layout.up_chirp(n)));
    for (int n = 0; n < layout.chirp_length; ++n)
        preamble_.push_back(gain * layout.up_chirp(n));
}

Buffer<Complex> Framer::synthesize(const Buffer<Complex>& spectrum) const {
    const int size = format_.fft_size(), count = format_.subcarriers();
    const int lowest = format_.layout.waveform.lowest_subcarrier();
    Buffer<Complex> bins(size), body(size);
    for (int i = 0; i < count; ++i)
        bins[(size + lowest + i) % size] = spectrum[i] * (gain_ / std::sqrt(float(count)));
    Fft(size, Fft::Direction::inverse)(bins.data(), body.data());
    return body;
}

void Framer::write_chirp(const Buffer<Complex>& body, int delay, Complex* slot) const {
    const int prefix = format_.cp_length();
    std::rotate_copy(body.begin(), body.end() - delay, body.end(), slot + prefix);
    std::copy_n(slot + format_.fft_size(), prefix, slot);
}

void Framer::burst(const Complex* symbols, uint32_t number, Complex* out) const {
    const int length = format_.layout.symbol_length;
    Complex* const slots = std::copy(preamble_.begin(), preamble_.end(), out);

    for (const int slot : format_.pilot_slots)
        write_chirp(pilot_, 0, slots + slot * length);
    const std::vector<int> digits =
        format_.encode({kVersion, format_.symbols, format_.pilot_spacing, number});
    for (int digit = 0; digit < format_.digits; ++digit)
        for (int copy = 0; copy < kDigitCopies; ++copy)
            write_chirp(header_chirp_, format_.digit_delay(digits[digit], copy),
                        slots + format_.digit_slot(digit, copy) * length);
    for (int symbol = 0; symbol < format_.symbols; ++symbol)
        multiply(symbols + symbol * length, gain_, slots + format_.symbol_slot(symbol) * length,
                 length);

    // The last pilot runs on cyclically while it fades.
    Complex* const tail = slots + (format_.pilot_slots.back() + 1) * length;
    std::fill(tail, out + format_.length(), Complex());
    for (size_t i = 0; i < ramp_.size(); ++i)
        tail[i] = pilot_[i] * ramp_[ramp_.size() - 1 - i];
}

} // namespace chirpim::framing
