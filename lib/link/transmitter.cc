// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/transmitter.h"

#include "common/fft.h"
#include "common/phasor.h"
#include "link/frame/frame_bits.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <stdexcept>
#include <string>

namespace chirpim {
namespace {

// A bound on the envelope of any symbol at unit mean power, between samples too: the sum of the l
// largest values that distinct shifts of the chirp take at one instant.
double envelope_bound(const Parameters& waveform, double preamble) {
    constexpr int kOversampling = 32;
    constexpr double kGridError = 0.0015; // Bernstein's inequality on that grid, and rounding
    const int count = waveform.subcarriers, active = waveform.active;
    const Fft inverse(count, Fft::Direction::inverse);
    Buffer<Complex> spectrum(count), chirp(count);
    std::vector<float> envelope(count);
    double bound = 0;
    for (int offset = 0; offset < kOversampling; ++offset) {
        rotate({1, kTwoPi * offset / (kOversampling * count)}, waveform.fdss.data(),
               spectrum.data(), count);
        inverse(spectrum.data(), chirp.data());
        std::transform(chirp.begin(), chirp.end(), envelope.begin(),
                       [](Complex x) { return std::abs(x); });
        const auto largest = envelope.begin() + active;
        std::partial_sort(envelope.begin(), largest, envelope.end(), std::greater<>());
        bound = std::max(bound, std::accumulate(envelope.begin(), largest, 0.0) +
                                    kGridError * active * envelope[0]);
    }
    return std::max(preamble * (1 + kGridError), bound * waveform.unit_power_gain());
}

float checked_peak(float peak) {
    if (!(peak >= 1e-12f && peak <= 1e9f))
        throw std::invalid_argument("peak must be from 1e-12 to 1e9");
    return peak;
}

} // namespace

Transmitter::Transmitter(const Layout& layout, int code, float peak)
    : layout_(layout), code_(code),
      amplitude_(
          float(checked_peak(peak) /
                envelope_bound(layout.waveform, layout.preamble_gain(header_for(1).version)))),
      words_(layout_), synthesizer_(layout.waveform, amplitude_), chirps_(layout.waveform.active) {
    layout.require_code(code);
    const float loud = amplitude_ * layout.preamble_gain(header_for(1).version);
    const int ramp = layout.ramp_length;
    for (int i = 0; i < ramp; ++i) {
        ramp_.push_back(float(std::pow(std::sin(kPi / 2 * (i + 1) / (ramp + 1)), 2)));
        preamble_.push_back(loud * ramp_[i] * layout.up_chirp(i - ramp));
    }
    for (int n = 0; n < layout.chirp_length; ++n)
        preamble_.push_back(loud * layout.up_chirp(n));
    for (int n = 0; n < layout.chirp_length; ++n)
        preamble_.push_back(std::conj(preamble_[ramp + n]));
}

Header Transmitter::header_for(int64_t payload_bytes) const {
    if (payload_bytes < 1 || payload_bytes > kMaxPayload)
        throw std::invalid_argument("a payload must hold 1 to " + std::to_string(kMaxPayload) +
                                    " bytes, not " + std::to_string(payload_bytes));
    return Header::of_code(code_, int(payload_bytes));
}

int64_t Transmitter::burst_length(int64_t payload_bytes) const {
    return layout_.frame_length(header_for(payload_bytes));
}

void Transmitter::burst(Bytes payload, Complex* out) {
    Frame frame = begin(std::move(payload));
    write(frame, frame.symbols, out);
}

Transmitter::Frame Transmitter::begin(Bytes payload) const {
    const Header header = header_for(int64_t(payload.size()));
    append_crc(payload);
    Frame frame{header, frame_bits(layout_, header, payload)};
    const int64_t edges = int64_t(preamble_.size()) + layout_.ramp_length;
    frame.symbols = (layout_.frame_length(header) - edges) / layout_.symbol_length;
    return frame;
}

int64_t Transmitter::part_length(const Frame& frame, int64_t symbols) const {
    const int64_t left = frame.symbols - frame.next, count = std::min(symbols, left);
    if (count <= 0)
        return 0;
    return (frame.next == 0 ? int64_t(preamble_.size()) : 0) + count * layout_.symbol_length +
           (count == left ? layout_.ramp_length : 0);
}

void Transmitter::write(Frame& frame, int64_t symbols, Complex* out) {
    const int64_t end = frame.next + std::min(symbols, frame.symbols - frame.next);
    if (end <= frame.next)
        return;
    if (frame.next == 0)
        out = std::copy(preamble_.begin(), preamble_.end(), out);
    for (; frame.next < end; ++frame.next) {
        words_.set_version(frame.next < layout_.header_block().words ? 1 : frame.header.version);
        words_.encode(&frame.bits[frame.next_bit], chirps_.data());
        frame.next_bit += words_.bits();
        synthesizer_.synthesize(chirps_.data(), out);
        out += layout_.symbol_length;
    }
    if (end < frame.symbols)
        return;
    // The last symbol runs on cyclically while it fades.
    const Complex* last_period = out - layout_.waveform.fft_size;
    for (int i = 0; i < layout_.ramp_length; ++i)
        out[i] = last_period[i] * ramp_[layout_.ramp_length - 1 - i];
}

} // namespace chirpim
