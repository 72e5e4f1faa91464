// SPDX-License-Identifier: GPL-3.0-or-later
// What SymbolTracker learns from the preamble and from each symbol.
#include "link/track/leakage.h"
#include "link/track/symbol_tracker.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// The standard deviation expected of the clock error. Less is slow to follow a bad clock; more
// lets noise into the timing of a short frame.
constexpr double kClockSpread = 50e-6;
// Variances a symbol, in resolution cells. More is noisier; less lags when the strongest path
// moves.
constexpr DriftFilter::Terms kTimingWander{1e-5, 1e-10, 0};
// No symbol tells the timing better than this, in cells, since fading moves the paths' centre.
// Less reads that as a clock error; more wastes what a strong symbol knows.
constexpr double kBestTiming = 0.07;
// A delay more standard deviations off than this is another frame's chirp, and counts for less.
constexpr double kTimingSurprise = 3;
// Cells. The centre of moving taps counts as a measurement this poor. Better lets fading jolt the
// timing; worse lets a clock error carry the taps away.
constexpr double kCentreSpread = 10;
// Radians a symbol. An error in timing or in the channel reads as this much rate at any level.
// Less lets those errors widen the loop; more is slow to see a retune.
constexpr double kRateErrorSteady = 0.15, kRateErrorMoving = 0.5;
// A chirp with less energy than this over the noise says little about the rate. While the carrier
// is steady, only one such symbol in so many is measured. More saves time, and is slow to see a
// retune.
constexpr double kTellingChirp = 50;
constexpr int kRateInterval = 4;
// In a moving channel, what is kept each symbol of the precision of the rate, and the precision
// that acquisition leaves. More of either is slow to mend an error; less is noisy.
constexpr double kRateMemory = 0.97, kFirstRatePrecision = 2;
// The share of a moving channel's doubt that counts as noise in the soft values. More erases good
// symbols; less trusts those in a fade.
constexpr double kDoubtAsNoise = 0.15;
// Nats for a slip of the indices: so many times the symbol's energy over its doubt, up to a limit.
// Less spends parity where there was no fade; more leaves real slips to the last.
constexpr double kShiftCost = 2, kDearestShift = 25;
// Phase noise within a symbol smears about this share of its energy, for each square radian, into
// each nearby delay. Less fits echoes to it; more is slow to see that the channel moves.
constexpr double kSmearOfPhaseNoise = 0.06;
// So does cleaning, for each share that it erased. Fitting echoes to that only takes time in a weak
// frame; in a strong one, ignoring it would hide real fading.
constexpr double kSmearOfHoles = 0.15;
// The energy of a decided chirp over the noise, averaged over so many symbols. The best of the
// noise alone has about 6, and a frame at the sensitivity limit about 12.
constexpr double kClearChirp = 12, kClarityMemory = 3;
constexpr double kLeastNoise = 1e-7;  // of the signal: single precision's rounding
constexpr double kLearningWork = 3.5; // floors

double squared(double x) {
    return x * x;
}

} // namespace

void SymbolTracker::start(const Lock& lock) {
    anchor_ = lock;
    amplitude_ = lock.amplitude;
    const double noise = std::max(lock.noise, kLeastNoise);
    State& s = state_;
    static_cast<Progress&>(s) = {};
    s.needs_cleaning = lock.source == Source::cleaned;
    s.clarity = kClearChirp;
    s.meter.reset();
    s.carrier.reset();
    s.timing = DriftFilter(
        {squared(layout_.resolution()), squared(kClockSpread * layout_.symbol_length), 1e-30});
    s.channel.start(lock, noise, budget_);

    // Each chirp is one measurement, made at its middle.
    for (const Sounding* chirp : {&lock.up, &lock.down}) {
        sounding_ = *chirp;
        shift_spectrum(layout_, -expected_phase(0), -s.timing.value(), sounding_.matched.data());
        const Misfit fit = compare(layout_, sounding_, s.channel.response());
        const double precision = 2 * fit.gain / noise;
        const double moved = follow_timing(fit, precision);
        const double turn = fit.phase + fit.centroid * moved;
        const double left =
            s.carrier.correct({expected_phase(0) + turn, precision * fit.energy, kTwoPi});
        if (chirp == &lock.down) {
            shift_spectrum(layout_, left - turn, -moved, sounding_.matched.data());
            const double snr = fit.energy / noise / layout_.chirp_symbols;
            s.began_weak = snr < kTellingChirp * layout_.waveform.active;
            s.channel.catch_up(sounding_, snr);
            s.level =
                LevelFilter(noise / (4 * fit.energy + 1e-30), noise, layout_.waveform.subcarriers);
        }
        advance(chirp == &lock.up ? layout_.chirp_symbols : (layout_.chirp_symbols + 1) / 2.0);
    }
    checkpoint();
    adopt_response();
}

void SymbolTracker::advance(double time) {
    const double cell = squared(layout_.resolution());
    if (state_.channel.is_moving())
        state_.carrier.stop_accelerating();
    state_.carrier.advance(time);
    state_.timing.advance(time, {cell * kTimingWander[0], cell * kTimingWander[1], 0});
}

// Fills sounding_, and sent_ with the subcarriers of these chirps before shaping.
void SymbolTracker::sound(const Complex* spectrum, const Chirp* chirps, double lead) {
    const Parameters& waveform = layout_.waveform;
    const int count = waveform.subcarriers;
    for (int j = 0; j < waveform.active; ++j) {
        const double step = -kTwoPi * chirps[j].index / count;
        const double turn = kTwoPi * chirps[j].phase / waveform.psk_order;
        const Phasor shift{std::polar(1.0, turn + step * waveform.lowest_subcarrier()), step};
        (j == 0 ? fill : add)(shift, sent_.data(), count);
    }
    if (state_.channel.is_moving()) {
        multiply(sent_.data(), shape_.data(), expected_.data(), count);
        multiply(expected_.data(), state_.channel.taps().slope(), expected_.data(), count);
        std::copy_n(spectrum, count, other_spectrum_.begin());
        remove_leakage(layout_, lead, expected_.data(), other_spectrum_.data());
        spectrum = other_spectrum_.data();
    }
    sounding_.assign(spectrum, sent_.data(), shape_.data());
}

// Returns how far the timing moved.
double SymbolTracker::follow_timing(const Misfit& fit, double precision) {
    DriftFilter& timing = state_.timing;
    const double cell = layout_.resolution();
    // Moving taps hide a clock error from the fit, but their centre shows it in the long run.
    if (state_.channel.is_moving())
        return timing.correct(DriftFilter::kValue,
                              std::clamp(state_.channel.taps().delay(), -cell, cell),
                              squared(kCentreSpread * cell));
    if (!(precision * fit.delay_energy > 0))
        return 0;
    const double outlier =
        squared(fit.delay / kTimingSurprise) - timing.variance(DriftFilter::kValue);
    return timing.correct(
        DriftFilter::kValue, fit.delay,
        std::max({1 / (precision * fit.delay_energy), outlier, squared(kBestTiming * cell)}));
}

// The carrier's loops take the symbol's gain, phase and rate.
SymbolTracker::Correction SymbolTracker::follow_steady(const Reading& read, Step& step) {
    const Misfit& fit = read.fit;
    step.gain =
        state_.level.follow_gain(fit.gain, step.noise / (2 * fit.energy + 1e-30), read.confidence);
    const double precision = 2 * step.gain * fit.gain * read.confidence / step.noise;
    const double moved = follow_timing(fit, precision), turn = fit.phase + fit.centroid * moved;
    const double rate_variance = squared(rate_error_scale(layout_)) * step.noise /
                                 (read.confidence * fit.explained_energy() + 1e-30);
    const double left = state_.carrier.correct(
        {step.expected_phase + turn, precision * fit.energy, read.sector,
         state_.carrier.leader().rate() + read.rate_error.value_or(0),
         read.rate_error ? 1 / (rate_variance + squared(kRateErrorSteady)) : 0});
    return {turn - left, moved};
}

// Gain and phase are then the taps' to follow, and what they could not foresee blurs all that is
// measured against them.
SymbolTracker::Correction SymbolTracker::follow_moving(const Reading& read, Step& step) {
    const Misfit& fit = read.fit;
    const Doubt doubt = state_.channel.taps().doubt();
    const double unforeseen = doubt.shape * fit.energy, blurred = step.noise + unforeseen;
    const double gain = std::max(fit.gain, 1e-6),
                 sharpness = read.confidence * fit.explained_energy() / blurred;
    const double spread = gain / (2 * sharpness + 1e-3) + doubt.common / (2 * gain);
    step.own = {std::polar(gain, fit.phase),
                0,
                (step.noise + kDoubtAsNoise * unforeseen) / squared(gain),
                std::polar(1 / spread, -fit.phase),
                slip_cost(fit.phase, 2 * spread, read.sector),
                std::min(kShiftCost * std::min(fit.explained_energy(), fit.energy) / blurred,
                         kDearestShift),
                true};

    const double precision =
        1 / (squared(rate_error_scale(layout_)) / (sharpness + 1e-30) + squared(kRateErrorMoving));
    state_.rate_precision = kRateMemory * state_.rate_precision + precision;
    state_.rate_offset +=
        read.rate_error.value_or(0) * precision / (state_.rate_precision + kFirstRatePrecision);
    state_.carrier.correct({0, 0, read.sector});
    return {0, follow_timing(fit, 0)};
}

void SymbolTracker::record_levels(const Look& look, const Window& where) {
    const int size = layout_.waveform.fft_size;
    const double unit = std::norm(where.carrier.first);
    const double signal = unit * (look.explained - look.residual) / size;
    const double noise = unit * look.residual;
    state_.needs_cleaning = look.source == Source::cleaned;
    state_.is_ample = !state_.needs_cleaning && is_ample(look);
    if (look.explained == 0) // silence, or past the end of the stream
        state_.meter.add({});
    else if (state_.needs_cleaning)
        state_.meter.add({signal, noise * stream_.kept(where.start, size),
                          windows_.received_power(where) - signal});
    else
        state_.meter.add({signal, noise, noise});
}

// The share of a symbol's energy that lands on each nearby delay, and is no echo.
double SymbolTracker::smear_share(double clarity, const Window& where, bool is_known) const {
    if (state_.channel.is_moving())
        return 0;
    const bool is_holed = state_.needs_cleaning && state_.began_weak && clarity < kTellingChirp;
    return (is_known ? 0 : kSmearOfPhaseNoise * state_.carrier.roughness()) +
           (is_holed ? kSmearOfHoles * (1 - stream_.kept(where.start, layout_.waveform.fft_size))
                     : 0);
}

void SymbolTracker::learn_from(const Look& look, const Window& where, const Complex* spectrum,
                               const Chirp* chirps, bool is_known) {
    const Parameters& waveform = layout_.waveform;
    State& s = state_;
    budget_.spend(kLearningWork);
    chirp_reading_ = decider_.chirp_energy() * float(std::sqrt(std::norm(look.gain)));
    record_levels(look, where);
    sound(spectrum, chirps, where.lead);

    const double noise = s.level.judge_noise(look.residual);
    Step step{
        look.explained / noise / waveform.active, expected_phase(0), 1, noise, s.timing, {}, {}};
    s.clarity += (std::min(step.clarity, 2 * kClearChirp) - s.clarity) / kClarityMemory;
    std::optional<double> rate;
    if (is_known || step.clarity > kTellingChirp || !s.carrier.is_steady() ||
        s.channel.is_moving() || s.symbol % kRateInterval == 0) {
        multiply(sent_.data(), response_.data(), expected_.data(), waveform.subcarriers);
        rate =
            rate_error(layout_, where.lead, spectrum, expected_.data(), look.gain, look.explained);
    }
    const Reading read{compare(layout_, sounding_, s.channel.response()), rate,
                       is_known ? 1 : 1 / (1 + rivals() * std::exp(-step.clarity)),
                       is_known ? kTwoPi : kTwoPi / waveform.psk_order};
    // After the preamble, the carrier has run free for too long for the taps to make up.
    const Correction made = s.channel.is_moving() && s.symbol > 0 ? follow_moving(read, step)
                                                                  : follow_steady(read, step);
    step.timing = s.timing;
    steps_.push_back(step);

    Phasor undo = delay_ramp(layout_, -made.phase, -made.delay);
    undo.first /= step.gain;
    rotate(undo, sounding_.matched.data(), sounding_.matched.data(), waveform.subcarriers);
    const double smear = smear_share(step.clarity, where, is_known) * read.fit.explained_energy();
    const double sounding_noise = (noise + smear) / (squared(step.gain) * read.confidence);
    const Sounded kind = !is_known       ? Sounded::decision
                         : s.symbol == 0 ? Sounded::known_after_gap
                                         : Sounded::known;
    if (s.channel.learn(sounding_, sounding_noise, read.fit.energy / sounding_noise, kind, budget_))
        adopt_response();
    if (!s.channel.is_moving())
        s.rate_offset = s.rate_precision = 0;
    ++s.symbol;
    advance(1);
}

// The peaks of the noise that a chirp has to stand out from.
double SymbolTracker::rivals() const {
    return double(layout_.waveform.subcarriers) * layout_.waveform.psk_order;
}

bool SymbolTracker::heard_anything() const {
    double sum = 0;
    for (const Step& step : steps_)
        sum += step.clarity;
    return sum > std::log(rivals()) * double(steps_.size());
}

bool SymbolTracker::is_clear() const {
    return state_.clarity > kClearChirp;
}

} // namespace chirpim
