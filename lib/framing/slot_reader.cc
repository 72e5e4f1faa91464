// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/slot_reader.h"

#include "common/phasor.h"
#include "common/vector_math.h"
#include "link/sync/channel_sounding.h"

#include <algorithm>
#include <cmath>

namespace chirpim::framing {

SlotReader::SlotReader(const Format& format, const SampleHistory& history)
    : format_(format), history_(history), forward_(format.fft_size(), Fft::Direction::forward),
      inverse_(format.fft_size(), Fft::Direction::inverse), window_(format.fft_size()),
      bins_(format.fft_size()) {}

// The window opens on a whole sample inside the prefix. The symbol is cyclic there, so a phase
// ramp over the bins moves it the rest of the way, by any fraction of a sample.
void SlotReader::transform(const Timing& timing, int slot, double scale) {
    const int size = format_.fft_size(), positive = size / 2 + 1;
    const double body = place(timing, slot) + format_.cp_length();
    const double opens = std::round(body - timing.advance);
    const double turn = -kTwoPi * timing.frequency;
    rotate({std::polar(scale / size, turn * (opens - timing.start)), turn},
           history_.read(int64_t(opens), size, window_.data()), window_.data(), size);
    forward_(window_.data(), bins_.data());
    const double ramp = kTwoPi * (body - opens) / size;
    rotate({1, ramp}, bins_.data(), bins_.data(), positive);
    rotate({std::polar(1.0, ramp * (positive - size)), ramp}, &bins_[positive], &bins_[positive],
           size - positive);
}

void SlotReader::read_response(const Timing& timing, int slot, const Response& sent,
                               Response& out) {
    const int count = format_.subcarriers();
    out.resize(count);
    transform(timing, slot, std::sqrt(count));
    gather_subcarriers(format_.layout, bins_.data(), out.data());
    multiply_conjugate(out.data(), sent.data(), out.data(), count);
}

void SlotReader::read_samples(const Timing& timing, int slot, Complex* out) {
    transform(timing, slot, 1);
    inverse_(bins_.data(), window_.data());
    out = std::copy(window_.end() - format_.cp_length(), window_.end(), out);
    std::copy(window_.begin(), window_.end(), out);
}

} // namespace chirpim::framing
