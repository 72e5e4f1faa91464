// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/timing_fit.h"

#include "common/vector_math.h"
#include "link/sync/channel_sounding.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace chirpim::framing {
namespace {

constexpr double kMaxStretch = 200e-6; // twice what two cheap crystals differ by
// Over the span of the pilots, in resolution cells and in cycles: the grid's steps, and the errors
// that a fit can leave at the lowest useful SNR.
constexpr double kDriftStep = 0.5, kTurnStep = 0.25;
constexpr double kDriftLeft = 1.5, kTurnLeft = 1;
// A pull towards the middle of the prefix, where a filter's ringing does least harm. It outweighs
// a few taps of noise, and echoes below this share of the signal.
constexpr double kCentringTaps = 20, kCentringShare = 1e-4;
constexpr int kAdvanceSteps = 32;

// Multiples of `step` from -range to range.
std::vector<double> grid(double range, double step) {
    std::vector<double> values;
    for (int steps = int(range / step), n = -steps; n <= steps; ++n)
        values.push_back(n * step);
    return values;
}

} // namespace

TimingFit::TimingFit(const Format& format)
    : format_(format),
      inverse_(next_power_of_two(2 * format.subcarriers()), Fft::Direction::inverse),
      product_(inverse_.size()), correlation_(inverse_.size()) {}

void TimingFit::search(const std::vector<Response>& pilots, int fitted, const Response& expected,
                       Timing& timing) {
    const int count = int(pilots.size()), size = inverse_.size();
    const double cell = format_.layout.resolution(), span = time_of(count - 1);
    // After the preamble, any frequency is possible that the header's pilots can tell apart.
    const double frequency_range = fitted ? kTurnLeft / time_of(fitted - 1) : 0.5 / time_of(1);
    const double stretch_range = fitted ? kDriftLeft * cell / time_of(fitted - 1) : kMaxStretch;
    const std::vector<double> frequencies = grid(frequency_range, kTurnStep / span);
    const std::vector<double> stretches =
        grid(std::min({stretch_range, kMaxStretch, format_.fft_size() / (4 * span)}),
             kDriftStep * cell / span);

    // For each stretch, every pilot's correlation with `expected` at the delay that it implies.
    std::vector<Buffer<Complex>> matches(stretches.size(), Buffer<Complex>(count));
    const int negative = -format_.layout.waveform.lowest_subcarrier();
    for (int p = 0; p < count; ++p) {
        multiply_conjugate(pilots[p].data(), expected.data(), &product_[size - negative], negative);
        multiply_conjugate(&pilots[p][negative], &expected[negative], product_.data(),
                           format_.subcarriers() - negative);
        inverse_(product_.data(), correlation_.data());
        const double lags = time_of(p) * size / format_.fft_size();
        for (size_t s = 0; s < stretches.size(); ++s)
            matches[s][p] = correlation_[std::lround(stretches[s] * lags) & (size - 1)];
    }

    const Timing before = timing;
    Buffer<Complex> turns(count);
    double best = 0;
    for (const double frequency : frequencies) {
        for (int p = 0; p < count; ++p)
            turns[p] = std::polar(1.0f, float(kTwoPi * frequency * time_of(p)));
        for (size_t s = 0; s < stretches.size(); ++s) {
            const std::complex<double> sum = dot_conjugate(matches[s].data(), turns.data(), count);
            if (std::norm(sum) > best) {
                best = std::norm(sum);
                timing.frequency = before.frequency + frequency;
                timing.stretch = before.stretch + stretches[s];
            }
        }
    }
}

// A straight line through the pilots' phases gives the frequency, and one through their delays
// gives the clock.
void TimingFit::refine(const std::vector<Response>& pilots, const ChannelEstimator& channel,
                       Timing& timing) const {
    double middle = 0;
    for (size_t p = 0; p < pilots.size(); ++p)
        middle += time_of(p) / double(pilots.size());

    Sounding sounding(format_.subcarriers());
    std::fill(sounding.weight.begin(), sounding.weight.end(), 1.0f);
    double turn = 0, drift = 0, spread = std::numeric_limits<float>::min();
    for (size_t p = 0; p < pilots.size(); ++p) {
        sounding.matched = pilots[p];
        const Misfit misfit = compare(format_.layout, sounding, channel.mean().data());
        const double time = time_of(p) - middle;
        turn += misfit.gain * time * std::sin(misfit.phase + misfit.centroid * misfit.delay);
        drift += misfit.gain * time * misfit.delay;
        spread += misfit.gain * time * time;
    }
    const double stretch = std::clamp(timing.stretch + drift / spread, -kMaxStretch, kMaxStretch);
    timing.frequency += turn / spread / kTwoPi;
    timing.start -= (stretch - timing.stretch) * middle;
    timing.stretch = stretch;

    // With the strongest path at a delay of exactly 0, it takes one tap of the estimate, not many.
    sounding.matched = channel.mean();
    const Response flat(format_.subcarriers(), 1);
    timing.start += compare(format_.layout, sounding, flat.data()).delay;
    timing.advance = best_advance(channel);
}

// A path leaks into the neighbouring symbols by as far as it lies outside the prefix.
double TimingFit::best_advance(const ChannelEstimator& channel) const {
    const int count = format_.subcarriers(), prefix = format_.cp_length();
    const double pull = kCentringTaps * channel.mean_noise() + kCentringShare * channel.power();
    double best = 0, least = std::numeric_limits<double>::infinity();
    for (int step = 0; prefix > 0 && step <= kAdvanceSteps; ++step) {
        const double advance = double(step) * prefix / kAdvanceSteps;
        double leak = pull * squared(advance - prefix / 2.0) / prefix;
        for (int tap = 0; tap < count; ++tap) {
            const double delay =
                (2 * tap < count ? tap : tap - count) * format_.layout.resolution();
            leak += channel.delay_profile()[tap] *
                    std::max({0.0, -delay - advance, delay + advance - prefix});
        }
        if (leak < least) {
            least = leak;
            best = advance;
        }
    }
    return best;
}

} // namespace chirpim::framing
