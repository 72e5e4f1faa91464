// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/channel_tracker.h"

#include <algorithm>

namespace chirpim {
namespace {

// Es/N0. A weaker symbol cannot show a tap's error by itself. Where no echo has been seen, looking
// is mostly a waste of time.
constexpr double kLeastFadingSnr = 80, kLeastFadingSnrInEchoes = 30;
// With fewer, the taps around one path fill most of the symbol, and mistake chirps for echoes.
constexpr int kLeastFadingSubcarriers = 32;
// What is kept of the advantage each symbol. Less hands over by chance; more is slow to.
constexpr double kAdvantageMemory = 0.95;
constexpr int kPatience = 4; // symbols that the fading model may trail, which costs only time
// Symbols that the paths are taken to lag by, at most. More starts the taps too slowly.
constexpr double kMostAge = 3;
constexpr int kLoneInterval = 4; // symbols between looks at a channel that has shown only one path

double explained(const Observation& seen) {
    return squared(seen.fit.gain) * seen.fit.energy / seen.noise;
}

} // namespace

ChannelTracker::ChannelTracker(const Layout& layout, const Complex* shape)
    : layout_(&layout), steady_(layout), fading_(layout, shape),
      sounding_(layout.waveform.subcarriers) {}

const ChannelModel& ChannelTracker::leader() const {
    if (fading_leads())
        return fading_;
    return steady_;
}

void ChannelTracker::start(const Lock& lock, double noise) {
    symbols_ = fading_symbols_ = 0;
    ++revision_;
    steady_.start(lock, noise, sounding_);
    // The down-chirp is the later of the two, and may show at once that the channel moves.
    const double half = layout_->chirp_symbols / 2.0;
    const double snr = compare(*layout_, sounding_, steady_.response()).energy / noise / (2 * half);
    start_fading(sounding_, noise, snr, half, true);
    advance(half + 0.5);
    forget_steps();
}

// Known chirps cannot be another frame's, so on their word it leads at once.
void ChannelTracker::start_fading(const Sounding& sounding, double noise, double snr, double age,
                                  bool is_known) {
    const bool could_show =
        snr > (steady_.paths().has_echoes() ? kLeastFadingSnrInEchoes : kLeastFadingSnr) &&
        layout_->waveform.subcarriers >= kLeastFadingSubcarriers;
    is_fading_running_ = could_show && fading_.start(steady_, sounding, noise, age);
    advantage_ = is_known ? noise : 0;
    trailing_symbols_ = 0;
}

// The rival is told the leader's decision, so the two cannot slip apart by a PSK point.
Observation ChannelTracker::seen_by(const ChannelModel& rival, const Observation& seen) {
    const Prediction led = leader().predict(0), own = rival.predict(0);
    const double gain = led.gain / own.gain;
    Phasor change = delay_ramp(*layout_, led.phase - own.phase, led.delay - own.delay);
    change.first *= gain;
    rotate(change, seen.sounding.matched.data(), sounding_.matched.data(),
           layout_->waveform.subcarriers);
    sounding_.weight = seen.sounding.weight;
    return {sounding_,
            compare(*layout_, sounding_, rival.response()),
            seen.noise * gain * gain,
            seen.confidence,
            kTwoPi,
            seen.rate_error.value_or(0) + led.rate - own.rate,
            seen.erased};
}

void ChannelTracker::learn(const Observation& seen, bool is_known) {
    const bool fading_led = fading_leads();
    const Observation steady_seen = fading_led ? seen_by(steady_, seen) : seen;
    std::optional<Hindsight>& step = fading_steps_.emplace_back();
    if (is_fading_running_) {
        const Observation fading_seen = fading_led ? seen : seen_by(fading_, seen);
        const double noise = seen.noise * squared(leader().predict(0).gain);
        advantage_ = kAdvantageMemory * advantage_ +
                     noise * (explained(fading_seen) - explained(steady_seen));
        if (const Hindsight own = fading_.learn(fading_seen); fading_led)
            step = own;
        fading_symbols_ += fading_led;
        trailing_symbols_ = advantage_ > 0 ? 0 : trailing_symbols_ + 1;
        is_fading_running_ = trailing_symbols_ < kPatience && !fading_.has_run_away();
    }

    const double noise = steady_.follow(steady_seen);
    // After the preamble, the carrier has run free for too long for the taps to make up.
    const bool is_due = is_known || steady_.paths().has_echoes() || symbols_ % kLoneInterval == 0;
    if (symbols_ == 0 || (is_due && !is_fading_running_)) {
        const double age = std::min<double>(layout_->chirp_symbols + symbols_ + 0.5, kMostAge);
        start_fading(steady_seen.sounding, noise, steady_seen.fit.energy / noise, age, is_known);
    }
    const bool is_refitted = steady_.average(steady_seen, noise);
    if (is_refitted)
        steady_.refit();
    revision_ += is_refitted || fading_led || fading_leads();
    ++symbols_;
    advance(1);
}

void ChannelTracker::advance(double time) {
    steady_.advance(time);
    if (is_fading_running_)
        fading_.advance(time);
}

void ChannelTracker::forget_steps() {
    steady_.forget_steps();
    fading_steps_.clear();
}

void ChannelTracker::look_back(std::vector<Hindsight>& hindsight) const {
    steady_.look_back(hindsight);
    for (size_t k = 0; k < hindsight.size(); ++k)
        hindsight[k] = fading_steps_[k].value_or(hindsight[k]);
}

} // namespace chirpim
