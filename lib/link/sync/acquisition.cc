// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/acquisition.h"

#include "common/phasor.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Power of a delay in both profiles over the noise of one. Lower lets noise into the frequency, and
// higher leaves out weak paths.
constexpr double kPathThreshold = 6;
// A peak this far over the noise needs no cleaning, which may itself distort a strong preamble. A
// chirp's own sidelobes keep it under about 1,000.
constexpr double kAmplePeak = 150;
// The evidence of a preamble that begins to stand out in a spectrum. Less cleans a block twice for
// nothing; more leaves strong preambles bent.
constexpr double kVisibleChirp = 240;

} // namespace

Acquisition::Half::Half(const Layout& layout, Slope slope)
    : filter(layout, slope, next_power_of_two(layout.chirp_length + layout.waveform.fft_size)),
      profile(layout.waveform.fft_size) {}

Acquisition::Acquisition(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), up_(layout, Slope::up), down_(layout, Slope::down),
      forward_(layout.waveform.fft_size, Fft::Direction::forward), samples_(up_.filter.size()),
      bins_(layout.waveform.fft_size), lock_(layout.waveform.subcarriers) {
    // The weights are what a lone chirp gives. They differ from its power spectrum, since a profile
    // holds only N delays.
    const int size = layout.waveform.fft_size, lowest = layout.waveform.lowest_subcarrier();
    for (int n = 0; n < layout.chirp_length; ++n)
        samples_[size / 2 + n] = layout.up_chirp(n) / float(size);
    filter_samples(up_);
    forward_(up_.profile.data(), bins_.data());
    for (int i = 0; i < layout.waveform.subcarriers; ++i) {
        lock_.up.weight[i] = std::max(bins_[(size + lowest + i) % size].real(), 0.0f);
        lock_.down.weight[i] = std::max(bins_[(size - lowest - i) % size].real(), 0.0f);
    }
}

// samples_ starts N / 2 before the chirp.
void Acquisition::filter_samples(Half& half) {
    const int size = layout_.waveform.fft_size;
    half.filter.apply(samples_.data());
    std::rotate_copy(samples_.begin(), samples_.begin() + size / 2, samples_.begin() + size,
                     half.profile.begin());
}

void Acquisition::measure_profile(Half& half, int64_t start) {
    const int size = layout_.waveform.fft_size, early = size / 2;
    // What came before the frame may be far stronger.
    const int skipped = &half == &up_ ? early - std::min(early, layout_.ramp_length / 2) : 0;
    const int count = layout_.chirp_length + size - 1 - skipped;
    const int64_t first = start - early + skipped;
    const double step = -kTwoPi * lock_.frequency;
    std::fill(samples_.begin(), samples_.end(), Complex());
    rotate({std::polar(1.0 / size, step * double(first - lock_.middle)), step},
           stream_.read(lock_.source, first, count, &samples_[skipped]), &samples_[skipped], count);
    filter_samples(half);
}

// Returns how far the two peaks stand out from the noise.
double Acquisition::measure_profiles(Source source) {
    lock_.source = source;
    measure_profile(up_, lock_.middle - layout_.chirp_length);
    measure_profile(down_, lock_.middle);
    return std::abs(up_.profile[0]) * double(std::abs(down_.profile[0])) / (noise_power() + 1e-60);
}

// The mean power of the profiles where no path is expected.
double Acquisition::noise_power() const {
    const int size = layout_.waveform.fft_size;
    const int skip = std::min(layout_.delay_reach(), size / 4), count = size - 2 * skip;
    return (double(summarise_power(&up_.profile[skip], count).sum) +
            summarise_power(&down_.profile[skip], count).sum) /
           (2 * count);
}

// How far the carrier turned from one chirp to the next, judged on the paths that stand out.
double Acquisition::phase_advance(double noise) const {
    const int size = layout_.waveform.fft_size, reach = layout_.delay_reach();
    std::complex<double> sum;
    for (int delay = -reach; delay <= reach; ++delay) {
        const int at = delay < 0 ? delay + size : delay;
        const std::complex<double> up = up_.profile[at], down = down_.profile[at];
        const double power = std::norm(up) + std::norm(down);
        if (power > kPathThreshold * noise || delay == 0)
            sum += down * std::conj(up);
    }
    return std::arg(sum);
}

const Lock& Acquisition::acquire(const Sighting& sighting) {
    const int length = layout_.chirp_length, size = layout_.waveform.fft_size;
    lock_.middle = std::llround(sighting.start) + length;
    lock_.frequency = sighting.frequency;
    lock_.sighting = sighting;
    const double as_received = measure_profiles(Source::received);
    if (as_received < kAmplePeak && stream_.was_cleaned(lock_.middle - length, 2 * length)) {
        // In a block that holds only part of a strong chirp, that part looked like interference.
        if (sighting.evidence > kVisibleChirp)
            stream_.clean_from(lock_.middle - length);
        if (measure_profiles(Source::cleaned) <= as_received)
            measure_profiles(Source::received);
    }

    const double noise = noise_power(), advance = phase_advance(noise);
    const double residual = advance / (kTwoPi * length);
    lock_.frequency += residual;
    const double peak = std::max(std::abs(up_.profile[0]), std::abs(down_.profile[0]));
    lock_.amplitude = std::max(peak * size / length, 1e-18);
    lock_.noise = noise * size * size / length / (lock_.amplitude * lock_.amplitude);
    // The residual frequency turned and moved the two chirps equally, in opposite directions.
    const auto observe = [&](const Half& half, double sign, Sounding& sounding) {
        multiply(half.profile.data(), float(1 / lock_.amplitude), samples_.data(), size);
        forward_(samples_.data(), bins_.data());
        gather_subcarriers(layout_, bins_.data(), sounding.matched.data());
        shift_spectrum(layout_, sign * advance / 2, sign * layout_.shift_of(residual),
                       sounding.matched.data());
    };
    observe(up_, 1, lock_.up);
    observe(down_, -1, lock_.down);
    return lock_;
}

} // namespace chirpim
