// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/symbol_tracker.h"

#include "common/phasor.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr double kClockSpread = 50e-6;  // the standard deviation expected of the clock error
constexpr double kMaxClockError = 1e-3; // keeps a lost frame's windows moving forwards
constexpr DriftFilter::Variances kPhaseWander{5e-3, 1e-6};   // radians, a symbol
constexpr DriftFilter::Variances kTimingWander{1e-5, 1e-10}; // resolution cells, a symbol
// The channel is averaged over this much energy (Es/N0), within these numbers of symbols.
constexpr double kChannelEnergy = 800, kLeastMemory = 5, kMostMemory = 32;
// The energy of a decided chirp over the noise. The best of the noise alone has about 6.
constexpr double kClearChirp = 12;
constexpr double kLeastGain = 0.2; // below this, the signal is gone
constexpr double kRoundingFloor = 1e-7;

} // namespace

SymbolTracker::SymbolTracker(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), forward_(layout.waveform.fft_size, Fft::Direction::forward),
      shape_(layout.waveform.fdss.begin(), layout.waveform.fdss.end()), detector_(layout.waveform),
      channel_(layout), sounding_(layout.waveform.subcarriers), samples_(layout.waveform.fft_size),
      bins_(samples_), sent_(shape_), response_(shape_), spectrum_(shape_) {
    const double gain = std::sqrt(layout.waveform.fft_size) * layout.waveform.unit_power_gain();
    for (Complex& value : shape_)
        value *= float(gain);
}

void SymbolTracker::start(const Lock& lock) {
    middle_ = lock.middle;
    frequency_ = lock.frequency;
    noise_ = lock.noise;
    position_.symbol = 0;
    signal_sum_ = noise_sum_ = 0;
    clarity_ = kClearChirp;
    channel_.reset();
    channel_.observe(1, lock.up, 1);
    channel_.observe(1, lock.down, 1);
    update_channel();
    next_update_ = layout_.header_block().words;

    const double cell = layout_.resolution() * layout_.resolution();
    const double drift = kClockSpread * layout_.symbol_length;
    position_.phase = DriftFilter({10, 1}, kPhaseWander);
    position_.timing =
        DriftFilter({cell, drift * drift}, {cell * kTimingWander.value, cell * kTimingWander.rate});
    // Each chirp is one measurement, made at its middle.
    correct(compare(layout_, lock.up, channel()), noise_);
    advance(position_, layout_.chirp_symbols);
    sounding_ = lock.down;
    shift_spectrum(layout_, -position_.phase.value(), -position_.timing.value(),
                   sounding_.matched.data());
    correct(compare(layout_, sounding_, channel()), noise_);
    advance(position_, (layout_.chirp_symbols + 1) / 2.0);
}

// Where this symbol's N samples would start, from the preamble's middle, with no timing error.
double SymbolTracker::nominal_start(const Position& position) const {
    return layout_.chirp_length + double(position.symbol) * layout_.symbol_length +
           layout_.waveform.cp_length;
}

void SymbolTracker::advance(Position& position, double time) const {
    position.phase.advance(time);
    position.timing.advance(time);
    const double limit = layout_.resolution() + kMaxClockError * nominal_start(position);
    position.window_start =
        middle_ + std::llround(nominal_start(position) + window_offset_ +
                               std::clamp(position.timing.value(), -limit, limit));
}

SymbolTracker::Correction SymbolTracker::correct(const Misfit& fit, double noise) {
    Correction made;
    if (fit.gain < kLeastGain || !(fit.delay_energy > 0))
        return made; // coast
    noise = std::max(noise, kRoundingFloor * fit.energy);
    made.delay = position_.timing.correct(fit.delay, noise / (2 * fit.delay_energy));
    made.phase =
        position_.phase.correct(fit.phase + fit.centroid * made.delay, noise / (2 * fit.energy));
    return made;
}

void SymbolTracker::update_channel() {
    const int count = layout_.waveform.subcarriers;
    const double change = channel_.update(noise_);
    multiply(shape_.data(), channel(), response_.data(), count);
    const double energy =
        double(summarise_power(response_.data(), count).sum) * layout_.waveform.active;
    noise_ = std::max({noise_, kRoundingFloor * energy / count, 1e-36});
    detector_.set_response(response_.data(), float(noise_));
    ++revision_;
    memory_ =
        std::clamp(kChannelEnergy * noise_ / std::max(energy, noise_), kLeastMemory, kMostMemory);
    next_update_ = position_.symbol + (change > 0.1 ? 3 : change > 0.03 ? 5 : 10);
    window_offset_ = channel_.centre_delay() - layout_.waveform.cp_length / 2.0;
}

void SymbolTracker::read_spectrum(const Position& position, Complex* spectrum) {
    const int size = layout_.waveform.fft_size;
    const double start = double(position.window_start - middle_);
    const double drift = position.phase.rate() / layout_.symbol_length,
                 carrier = kTwoPi * frequency_;
    // The tracked phase is that at the symbol's middle.
    const double lead = nominal_start(position) + (size - layout_.waveform.cp_length) / 2.0 - start;
    const double phase = carrier * start + position.phase.value() - drift * lead;
    rotate({std::polar(1 / std::sqrt(size), -phase), -carrier - drift},
           stream_.read(position.window_start, size, samples_.data()), samples_.data(), size);
    forward_(samples_.data(), bins_.data());
    gather_subcarriers(layout_, bins_.data(), spectrum);
    shift_spectrum(layout_, 0, start - nominal_start(position) - position.timing.value(), spectrum);
}

// Returns the energy of the spectrum.
float SymbolTracker::observe(const Complex* spectrum, const Chirp* chirps) {
    const Parameters& waveform = layout_.waveform;
    const int count = waveform.subcarriers;
    for (int j = 0; j < waveform.active; ++j) {
        const double step = -kTwoPi * chirps[j].index / count;
        const double turn = kTwoPi * chirps[j].phase / waveform.psk_order;
        const Phasor shift{std::polar(1.0, turn + step * waveform.lowest_subcarrier()), step};
        (j == 0 ? fill : add)(shift, sent_.data(), count);
    }
    return sounding_.assign(spectrum, sent_.data(), shape_.data());
}

Reading SymbolTracker::demodulate(Complex* spectrum, Chirp* chirps) {
    read_spectrum(position_, spectrum);
    detector_.detect(spectrum, chirps);
    return learn_from(spectrum, chirps).reading;
}

float SymbolTracker::peek(int ahead, Chirp* chirps) {
    Position later = position_;
    later.symbol += ahead;
    advance(later, ahead);
    read_spectrum(later, spectrum_.data());
    detector_.detect(spectrum_.data(), chirps);
    const int count = layout_.waveform.subcarriers;
    return std::max(summarise_power(spectrum_.data(), count).sum / float(count), float(noise_));
}

double SymbolTracker::learn(const Chirp* chirps) {
    read_spectrum(position_, spectrum_.data());
    return learn_from(spectrum_.data(), chirps).evidence;
}

SymbolTracker::Lesson SymbolTracker::learn_from(const Complex* spectrum, const Chirp* chirps) {
    const int count = layout_.waveform.subcarriers;
    const double received = observe(spectrum, chirps);
    const Misfit fit = compare(layout_, sounding_, channel());
    const double residual =
        std::max(received - fit.explained_energy(), kRoundingFloor * received) / (count - 1.5);
    // A burst of interference spoils this symbol, but must not spoil what is known.
    const double noise = residual > 1.5 * noise_ ? residual : noise_;
    const double share = std::min(1.0, 2 * noise_ / noise) * (fit.gain < kLeastGain ? 0 : 1);
    if (residual > 0)
        noise_ +=
            (std::min(residual, 3 * noise_) - noise_) / std::min(position_.symbol + 1.5, 16.0);
    signal_sum_ += std::max(fit.explained_energy() - 1.5 * residual, 0.0);
    noise_sum_ += residual;
    clarity_ +=
        (std::min(fit.explained_energy() / noise / layout_.waveform.active, 2 * kClearChirp) -
         clarity_) /
        3;

    const Correction made = correct(fit, noise);
    shift_spectrum(layout_, -made.phase, -made.delay, sounding_.matched.data());
    if (share > 0)
        channel_.observe(float(1 - share / memory_), sounding_, float(share));
    if (++position_.symbol == next_update_)
        update_channel();
    advance(position_, 1);
    // A symbol far stronger than the preamble promised says nothing for that preamble.
    return {{float(noise), made.phase, made.delay},
            (2 * std::min(fit.gain, 1.3) - 1) * fit.energy / noise};
}

bool SymbolTracker::is_clear() const {
    return clarity_ > kClearChirp;
}

Measurements SymbolTracker::measurements() const {
    const double symbols = std::max(position_.symbol, 1);
    return {middle_ - layout_.chirp_length - layout_.ramp_length,
            signal_sum_ / (symbols * layout_.waveform.fft_size),
            noise_sum_ / symbols,
            0,
            frequency_ + position_.phase.rate() / (kTwoPi * layout_.symbol_length),
            0,
            -position_.timing.rate() / layout_.symbol_length};
}

} // namespace chirpim
