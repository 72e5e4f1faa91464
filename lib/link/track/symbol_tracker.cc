// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/symbol_tracker.h"

#include "link/track/leakage.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr double kMaxClockError = 1e-3; // keeps a lost frame's windows moving forwards
// A chirp with less energy than this over the noise says little about the rate. While the carrier
// is steady, only one such symbol in so many is measured. More saves time, and is slow to see a
// retune.
constexpr double kTellingChirp = 50;
constexpr int kRateInterval = 4;
// In a frame that began stronger than this, a faint symbol is more likely a gap, with nothing to
// learn from. Higher odds lose deep fades; lower ones let the timing wander off in a long gap.
constexpr double kWeakChirp = 12, kMostGapOdds = 30;
constexpr double kLeastNoise = 1e-7; // of the signal: single precision's rounding

Buffer<Complex> unit_power_shape(const Parameters& waveform) {
    Buffer<Complex> shape(waveform.fdss.begin(), waveform.fdss.end());
    multiply(shape.data(), float(std::sqrt(waveform.fft_size) * waveform.unit_power_gain()),
             shape.data(), waveform.subcarriers);
    return shape;
}

} // namespace

SymbolTracker::SymbolTracker(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), reader_(layout, stream),
      shape_(unit_power_shape(layout.waveform)), sounding_(layout.waveform.subcarriers),
      sent_(shape_), expected_(shape_), response_(shape_), spectrum_(shape_), unleaked_(shape_),
      state_(layout, shape_.data()) {}

void SymbolTracker::start(const Lock& lock) {
    anchor_ = lock;
    amplitude_ = lock.amplitude;
    const double noise = std::max(lock.noise, kLeastNoise);
    state_.symbol = 0;
    state_.version = 1;
    state_.view = lock.view;
    state_.noise = NoiseFilter(noise, layout_.waveform.subcarriers);
    state_.meter.reset();
    state_.channel.start(lock, noise);
    adopt_response();
}

const SymbolTracker::State& SymbolTracker::checkpoint() {
    clarity_beyond_chance_ = 0;
    state_.channel.forget_steps();
    return state_;
}

void SymbolTracker::restore(const State& state) {
    state_ = state;
    checkpoint();
    adopt_response();
}

void SymbolTracker::expect(int version) {
    state_.version = version;
    state_.channel.scale(1 / layout_.preamble_gain(version));
    adopt_response();
}

void SymbolTracker::adopt_response() {
    reader_.set_version(state_.version);
    const ChannelModel& model = state_.channel.leader();
    multiply(shape_.data(), model.response(), response_.data(), int(shape_.size()));
    reader_.set_response(response_.data(),
                         float(state_.noise.usual() / squared(model.predict(0).gain)));
}

// Where a symbol's N samples would start, from the preamble's middle, with no timing error.
double SymbolTracker::nominal_start(int ahead) const {
    return layout_.chirp_length + double(state_.symbol + ahead) * layout_.symbol_length +
           layout_.waveform.cp_length;
}

double SymbolTracker::expected_start(int ahead) const {
    const double nominal = nominal_start(ahead);
    const double limit = layout_.resolution() + kMaxClockError * nominal;
    return nominal + std::clamp(state_.channel.leader().predict(ahead).delay, -limit, limit);
}

int64_t SymbolTracker::next_symbol_start() const {
    return anchor_.middle + std::llround(expected_start(0)) - layout_.waveform.cp_length;
}

int64_t SymbolTracker::window_start(int ahead) const {
    return anchor_.middle +
           std::llround(expected_start(ahead) + state_.channel.steady().centre_delay() -
                        layout_.waveform.cp_length / 2.0);
}

Window SymbolTracker::window(int ahead) const {
    const Parameters& waveform = layout_.waveform;
    const Prediction expected = state_.channel.leader().predict(ahead);
    const int64_t start = window_start(ahead);
    const double since_anchor = double(start - anchor_.middle);
    const double lead = expected_start(ahead) - since_anchor;
    const double rate = expected.rate / layout_.symbol_length;
    const double to_middle = lead + (waveform.fft_size - waveform.cp_length) / 2.0;
    const double phase =
        kTwoPi * anchor_.frequency * since_anchor + expected.phase - rate * to_middle;
    return {start,
            {std::polar(amplitude_ * expected.gain, phase), kTwoPi * anchor_.frequency + rate},
            lead};
}

Reading SymbolTracker::read(int ahead, const Chirp* known, Complex* spectrum, Chirp* chirps) {
    const Prediction expected = state_.channel.leader().predict(0);
    window_ = window(ahead);
    return reader_.read({window_,
                         {expected.phase_variance, expected.freedom_cost},
                         state_.noise.usual() / squared(expected.gain),
                         state_.view,
                         known},
                        spectrum, chirps);
}

Reading SymbolTracker::demodulate(Complex* spectrum, Chirp* chirps) {
    const Reading reading = read(0, nullptr, spectrum, chirps);
    learn_from(reading, spectrum, chirps, false);
    return reading;
}

Reading SymbolTracker::peek(int ahead, Chirp* chirps) {
    return read(ahead, nullptr, spectrum_.data(), chirps);
}

Reading SymbolTracker::learn(const Chirp* chirps) {
    Reading reading = read(0, chirps, spectrum_.data(), nullptr);
    learn_from(reading, spectrum_.data(), chirps, true);
    reading.gain *= std::abs(window_.carrier.first) / first_amplitude();
    return reading;
}

void SymbolTracker::cancel(const Chirp* chirps) {
    const int64_t from = next_symbol_start();
    const Reading reading = learn(chirps);
    window_.carrier.first *= reading.gain * first_amplitude() / std::abs(window_.carrier.first);
    reader_.windows().subtract(window_, expected_.data(), from, next_symbol_start());
}

// Fills sounding_, and sent_ with the subcarriers of these chirps before shaping.
void SymbolTracker::sound(const Complex* spectrum, const Chirp* chirps) {
    const Parameters& waveform = layout_.waveform;
    const int count = waveform.subcarriers;
    for (int j = 0; j < waveform.active; ++j) {
        const double step = -kTwoPi * chirps[j].index / count;
        const double turn = kTwoPi * chirps[j].phase / waveform.psk_order;
        const Phasor shift{std::polar(1.0, turn + step * waveform.lowest_subcarrier()), step};
        (j == 0 ? fill : add)(shift, sent_.data(), count);
    }
    if (const Complex* slope = state_.channel.slope()) {
        multiply(sent_.data(), shape_.data(), expected_.data(), count);
        multiply(expected_.data(), slope, expected_.data(), count);
        std::copy_n(spectrum, count, unleaked_.begin());
        remove_leakage(layout_, window_.lead, expected_.data(), unleaked_.data());
        spectrum = unleaked_.data();
    }
    sounding_.assign(spectrum, sent_.data(), shape_.data());
}

void SymbolTracker::record_levels(const Reading& reading, double kept) {
    const double unit = std::norm(window_.carrier.first), noise = unit * reading.residual;
    const double signal = unit * (reading.explained - reading.residual) / layout_.waveform.fft_size;
    if (reading.explained == 0) // silence, or past the end of the stream
        state_.meter.add({});
    else if (reading.view == View::received)
        state_.meter.add({signal, noise, noise});
    else
        state_.meter.add(
            {signal, noise * kept, reader_.windows().power(View::received, window_) - signal});
}

void SymbolTracker::learn_from(const Reading& reading, const Complex* spectrum, const Chirp* chirps,
                               bool is_known) {
    const Parameters& waveform = layout_.waveform;
    ChannelTracker& channel = state_.channel;
    const double kept = stream_.kept(reading.view, window_.start, waveform.fft_size);
    chirp_reading_ = reader_.chirp_energy() * float(std::sqrt(std::norm(reading.gain)));
    state_.view = reading.view;
    record_levels(reading, kept);
    sound(spectrum, chirps);

    const double unit = squared(channel.leader().predict(0).gain);
    const double noise = state_.noise.judge(reading.residual * unit) / unit;
    // A chirp's energy over the noise, and the peaks of the noise that it has to stand out from.
    const double clarity = reading.explained / noise / waveform.active;
    const double rivals =
        double(state_.version == 1 ? waveform.subcarriers : layout_.slots.shifts) *
        waveform.psk_order;
    clarity_beyond_chance_ += clarity - std::log(rivals);
    const double promised = waveform.fft_size / state_.noise.usual() / waveform.active;
    const double gap_odds = std::clamp(squared(promised / kWeakChirp), 1.0, kMostGapOdds);
    std::optional<double> rate;
    if (is_known || clarity > kTellingChirp || channel.is_restless() ||
        state_.symbol % kRateInterval == 0) {
        multiply(sent_.data(), response_.data(), expected_.data(), waveform.subcarriers);
        rate = rate_error(layout_, window_.lead, spectrum, expected_.data(), reading.gain,
                          reading.explained);
    }
    const int revision = channel.revision();

    channel.learn({sounding_, compare(layout_, sounding_, channel.leader().response()), noise,
                   is_known ? 1 : 1 / (1 + gap_odds * rivals * std::exp(-clarity)),
                   is_known ? kTwoPi : kTwoPi / waveform.psk_order, rate, 1 - kept},
                  is_known);
    if (channel.revision() != revision)
        adopt_response();
    ++state_.symbol;
}

Measurements SymbolTracker::measurements() const {
    const Prediction expected = state_.channel.leader().predict(0);
    const double length = layout_.symbol_length;
    Measurements result;
    state_.meter.measure(result);
    result.frequency = anchor_.frequency + expected.rate / (kTwoPi * length);
    result.drift = expected.acceleration / (kTwoPi * length * length);
    result.clock_error = -expected.delay_rate / length;
    return result;
}

} // namespace chirpim
