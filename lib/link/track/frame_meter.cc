// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/frame_meter.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Standard deviations above the quietest quarter at which a symbol counts as disturbed. Fewer reads
// the noise too low; more counts weak interference as noise.
constexpr double kDisturbed = 6;
// A frame under this Es/N0, some 6 dB above the sensitivity limit, hides no preamble.
constexpr double kMaskingSnr = 80;
// Noise over the quiet band's is summed over the symbols, less the first number for each, until it
// passes the second over M. A frame 4 dB above the sensitivity limit does that in four symbols.
// Lower values spend time on searching under frames that hide nothing.
constexpr double kUsualRise = 1.1, kTellingRise = 96;

} // namespace

double FrameMeter::floor() const {
    std::vector<double> noises;
    for (const Levels& levels : symbols_)
        if (levels.noise > 0)
            noises.push_back(levels.noise);
    if (noises.empty())
        return 0;
    const auto quartile = noises.begin() + noises.size() / 4;
    std::nth_element(noises.begin(), quartile, noises.end());
    const double most = *quartile * (1 + kDisturbed / std::sqrt(subcarriers_));
    double sum = 0, count = 0;
    for (const double noise : noises) {
        sum += noise <= most ? noise : 0;
        count += noise <= most;
    }
    return sum / count;
}

void FrameMeter::measure(Measurements& measurements) const {
    double signal = 0, unwanted = 0, heard = 1e-9;
    for (const Levels& levels : symbols_) {
        signal += levels.signal;
        unwanted += levels.unwanted;
        heard += levels.noise > 0;
    }
    unwanted /= heard;
    measurements.power = std::max(signal / heard, 0.0);
    measurements.noise = floor();
    measurements.interference = std::max(unwanted - measurements.noise, 0.0);
}

double FrameMeter::recent_power() const {
    constexpr size_t kSymbols = 16; // spans a fade at the fastest Doppler that can be followed
    const size_t count = std::min(kSymbols, symbols_.size());
    double mean = 0;
    for (size_t i = symbols_.size() - count; i < symbols_.size(); ++i)
        mean += symbols_[i].signal / double(count);
    return count ? std::max(mean, symbols_.back().signal) : 0;
}

bool FrameMeter::may_mask(int first, double quiet_noise, bool of_slower) const {
    double signal = 0, noise = 0, rise = 0, highest_rise = 0;
    for (size_t i = first; i < symbols_.size(); ++i) {
        signal += symbols_[i].signal;
        noise += symbols_[i].noise;
        rise = std::max(rise + symbols_[i].noise / (quiet_noise + 1e-40) - kUsualRise, 0.0);
        highest_rise = std::max(highest_rise, rise);
    }
    // If the band seemed louder than it is now, it was never heard quiet.
    const bool is_unknown = noise * kUsualRise < quiet_noise * double(symbols_.size() - first);
    return signal * fft_size_ > kMaskingSnr * noise && signal < kCancellationDepth * noise &&
           (is_unknown || (of_slower && signal > noise) ||
            highest_rise * subcarriers_ > kTellingRise);
}

} // namespace chirpim
