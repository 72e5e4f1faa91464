// SPDX-License-Identifier: GPL-3.0-or-later
// Where each symbol lies, and what it holds. symbol_learning.cc has what is learnt from it.
#include "link/track/symbol_tracker.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr double kMaxClockError = 1e-3; // keeps a lost frame's windows moving forwards
// Cleaning can mistake a strong frame for interference. A chirp that stands this far over the noise
// as received is no chance peak, so it is believed if it is also this many times clearer.
constexpr double kBeyondChance = 25, kFarClearer = 2;
// A chirp with this energy over the noise, in QPSK, is never mistaken, so cleaning could add
// nothing.
constexpr double kAmpleChirp = 60;
// A cleaned symbol is not compared with the received one if its noise and gain are within these
// factors of the usual, and the received one has this many times its power. Looser keeps a few
// symbols that cleaning harmed; tighter costs time.
constexpr double kUsualNoise = 2, kUsualGain = 0.5, kNeedsCleaning = 1.5;
constexpr double kLookWork = 4.5, kCancelWork = 4; // floors

Buffer<Complex> unit_power_shape(const Parameters& waveform) {
    Buffer<Complex> shape(waveform.fdss.begin(), waveform.fdss.end());
    multiply(shape.data(), float(std::sqrt(waveform.fft_size) * waveform.unit_power_gain()),
             shape.data(), waveform.subcarriers);
    return shape;
}

} // namespace

SymbolTracker::SymbolTracker(const Layout& layout, CleanStream& stream, WorkBudget& budget)
    : layout_(layout), stream_(stream), budget_(budget), windows_(layout, stream),
      decider_(layout.waveform, budget), shape_(unit_power_shape(layout.waveform)),
      sounding_(layout.waveform.subcarriers), sent_(shape_), expected_(shape_), response_(shape_),
      spectrum_(shape_), matched_(shape_), other_spectrum_(shape_), other_matched_(shape_),
      state_(layout, shape_.data()) {}

const SymbolTracker::State& SymbolTracker::checkpoint() {
    steps_.clear();
    state_.carrier.forget_steps();
    return state_;
}

void SymbolTracker::restore(const State& state) {
    state_ = state;
    checkpoint();
    adopt_response();
}

void SymbolTracker::adopt_response() {
    multiply(shape_.data(), state_.channel.response(), response_.data(), int(shape_.size()));
    decider_.set_response(response_.data(), float(state_.level.usual_noise()));
    ++revision_;
}

// Where a symbol's N samples would start, from the preamble's middle, with no timing error.
double SymbolTracker::nominal_start(int ahead) const {
    return layout_.chirp_length + double(state_.symbol + ahead) * layout_.symbol_length +
           layout_.waveform.cp_length;
}

// At the symbol's middle, and without the turning that the anchor's frequency accounts for.
double SymbolTracker::expected_phase(int ahead) const {
    const DriftFilter& carrier = state_.carrier.leader();
    return carrier.value() + ahead * carrier.rate();
}

double SymbolTracker::expected_delay(int ahead) const {
    const double limit = layout_.resolution() + kMaxClockError * nominal_start(ahead);
    return std::clamp(state_.timing.value() + ahead * state_.timing.rate(), -limit, limit);
}

int64_t SymbolTracker::next_symbol_start() const {
    return anchor_.middle + std::llround(nominal_start(0) + expected_delay(0)) -
           layout_.waveform.cp_length;
}

int64_t SymbolTracker::window_start(int ahead) const {
    return anchor_.middle +
           std::llround(nominal_start(ahead) + expected_delay(ahead) +
                        state_.channel.centre_delay() - layout_.waveform.cp_length / 2.0);
}

Window SymbolTracker::window(int ahead) const {
    const Parameters& waveform = layout_.waveform;
    const int64_t start = window_start(ahead);
    const double since_anchor = double(start - anchor_.middle);
    const double lead = nominal_start(ahead) + expected_delay(ahead) - since_anchor;
    const double rate =
        (state_.carrier.leader().rate() + state_.channel.taps().spin() + state_.rate_offset) /
        layout_.symbol_length;
    const double to_middle = lead + (waveform.fft_size - waveform.cp_length) / 2.0;
    const double phase = kTwoPi * anchor_.frequency * since_anchor + expected_phase(ahead) -
                         rate * to_middle + kTwoPi * state_.turns / waveform.psk_order;
    return {
        start,
        {std::polar(amplitude_ * state_.level.gain(), phase), kTwoPi * anchor_.frequency + rate},
        lead};
}

// Reads the symbol as received, as cleaned, or both and keeps the better.
SymbolTracker::Look SymbolTracker::look(const Window& where, const Chirp* known, Complex* spectrum,
                                        Chirp* chirps) {
    const PhaseTrust trust{state_.carrier.leader().variance(DriftFilter::kValue),
                           state_.channel.is_moving() ? 0 : state_.carrier.freedom_cost()};
    const auto look_at = [&](Source source, Complex* values, Chirp* word, Complex* matched) {
        budget_.spend(kLookWork);
        const float received = windows_.read(source, where, values);
        return Look{known ? decider_.check(values, received, known, matched)
                          : decider_.decide(values, received, trust, word, matched),
                    source};
    };
    const int size = layout_.waveform.fft_size, active = layout_.waveform.active;
    const auto is_usual = [this](const Look& seen) {
        return !state_.needs_cleaning && state_.level.is_usual(seen.residual);
    };
    const auto snr = [](const Look& seen) { return seen.explained / seen.residual; };

    // Whichever served last is tried first, and is often good enough.
    const bool starts_cleaned = state_.needs_cleaning && stream_.was_cleaned(where.start, size);
    const Look first = look_at(starts_cleaned ? Source::cleaned : Source::received, spectrum,
                               chirps, matched_.data());
    if (starts_cleaned
            ? is_cleaned_well(first, where)
            : is_ample(first) || !(is_usual(first) ? stream_.was_cleaned(where.start, size)
                                                   : stream_.clean(where.start, size)))
        return first;

    Word word;
    const Look second = look_at(starts_cleaned ? Source::received : Source::cleaned,
                                other_spectrum_.data(), word.data(), other_matched_.data());
    const Look &plain = starts_cleaned ? second : first, &cleaned = starts_cleaned ? first : second;
    const bool plain_wins =
        plain.residual <= cleaned.residual ||
        snr(plain) > std::max(kBeyondChance * active, kFarClearer * snr(cleaned));
    if (plain_wins != starts_cleaned)
        return first;
    std::copy(other_spectrum_.begin(), other_spectrum_.end(), spectrum);
    matched_.swap(other_matched_);
    if (!known)
        std::copy_n(word.begin(), active, chirps);
    return second;
}

bool SymbolTracker::is_ample(const Decision& decision) const {
    const double closeness = std::max(1.0, layout_.waveform.psk_order / 4.0);
    return decision.explained >
           kAmpleChirp * closeness * closeness * layout_.waveform.active * decision.residual;
}

bool SymbolTracker::is_cleaned_well(const Decision& decision, const Window& where) {
    const double left = decision.residual + decision.explained / layout_.waveform.fft_size;
    return decision.residual < kUsualNoise * state_.level.usual_noise() &&
           std::abs(decision.gain) > kUsualGain &&
           windows_.received_power(where) > kNeedsCleaning * left * std::norm(where.carrier.first);
}

void SymbolTracker::demodulate(Complex* spectrum, Chirp* chirps) {
    const Window where = window(0);
    learn_from(look(where, nullptr, spectrum, chirps), where, spectrum, chirps, false);
}

Decision SymbolTracker::peek(int ahead, Chirp* chirps) {
    return look(window(ahead), nullptr, spectrum_.data(), chirps);
}

Decision SymbolTracker::learn(const Chirp* chirps) {
    const Window where = window(0);
    Look seen = look(where, chirps, spectrum_.data(), nullptr);
    const double expected_gain = state_.level.gain();
    learn_from(seen, where, spectrum_.data(), chirps, true);
    seen.gain *= expected_gain;
    return seen;
}

void SymbolTracker::cancel(const Chirp* chirps) {
    Window where = window(0);
    where.carrier.first /= state_.level.gain();
    const int64_t from = next_symbol_start();
    where.carrier.first *= learn(chirps).gain;
    windows_.subtract(where, expected_.data(), from, next_symbol_start());
    budget_.spend(kCancelWork);
}

void SymbolTracker::undo(Slip slip) {
    state_.turns -= slip.turn;
    if (slip.shift != 0 && state_.channel.is_moving()) {
        state_.channel.shift(-slip.shift);
        adopt_response();
    }
}

void SymbolTracker::look_back(std::vector<Hindsight>& hindsight) const {
    std::vector<CarrierHindsight> carrier;
    state_.carrier.look_back(carrier);
    hindsight.resize(steps_.size());
    DriftFilter later;
    for (size_t k = steps_.size(); k-- > 0;) {
        const Step& step = steps_[k];
        DriftFilter timing = step.timing;
        if (k + 1 < steps_.size() && !steps_[k + 1].own)
            timing.smooth(steps_[k + 1].predicted_timing, later);
        later = timing;
        hindsight[k] =
            step.own ? *step.own
                     : Hindsight{std::polar(step.gain, carrier[k].phase - step.expected_phase),
                                 timing.value() - step.predicted_timing.value(),
                                 step.noise / (step.gain * step.gain), carrier[k].prior,
                                 carrier[k].slip_cost};
    }
}

Measurements SymbolTracker::measurements() const {
    const DriftFilter& carrier = state_.carrier.leader();
    const double length = layout_.symbol_length;
    Measurements result;
    result.start = frame_start();
    state_.meter.measure(result);
    const double rate = carrier.rate() + state_.channel.taps().spin() + state_.rate_offset;
    result.frequency = anchor_.frequency + rate / (kTwoPi * length);
    result.drift = carrier.acceleration() / (kTwoPi * length * length);
    result.clock_error = -state_.timing.rate() / length;
    return result;
}

} // namespace chirpim
