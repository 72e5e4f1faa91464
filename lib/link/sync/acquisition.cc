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
// Both chirps pass through one channel. A delay with more than this many times the power in one
// than in the other holds another frame's chirp. Less trims paths that fade between the two.
constexpr double kMostImbalance = 8;
constexpr int kOwnCells = 3; // around the strongest path, where any path may fade that fast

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
           stream_.read(lock_.view, first, count, &samples_[skipped]), &samples_[skipped], count);
    filter_samples(half);
}

// Returns how far the two peaks stand out from the noise.
double Acquisition::measure_profiles(View view) {
    lock_.view = view;
    measure_profile(up_, lock_.middle - layout_.chirp_length);
    measure_profile(down_, lock_.middle);
    return std::abs(up_.profile[0]) * double(std::abs(down_.profile[0])) / (noise_power() + 1e-60);
}

// The mean power of the profiles where no path is expected.
double Acquisition::noise_power() const {
    const int size = layout_.waveform.fft_size;
    const int skip = std::min(layout_.delay_reach(1), size / 4), count = size - 2 * skip;
    return (double(summarise_power(&up_.profile[skip], count).sum) +
            summarise_power(&down_.profile[skip], count).sum) /
           (2 * count);
}

void Acquisition::drop_lone_peaks(double noise) {
    const int size = layout_.waveform.fft_size, reach = layout_.delay_reach();
    // Over a few delays, since the rest of the frequency offset moves the two apart.
    const int aside = int(std::ceil(layout_.resolution()));
    const auto highest_near = [&](const Half& half, int delay) {
        float power = 0;
        for (int near = delay - aside; near <= delay + aside; ++near)
            power = std::max(power, std::norm(half.profile[(near + size) % size]));
        return power;
    };
    for (auto [own, other] : {std::pair(&up_, &down_), std::pair(&down_, &up_)})
        for (int delay = -reach; delay <= reach; ++delay) {
            Complex& value = own->profile[delay < 0 ? delay + size : delay];
            const float power = std::norm(value);
            if (power > kMostImbalance * noise && std::abs(delay) > kOwnCells * aside &&
                power > kMostImbalance * highest_near(*other, delay))
                value = 0;
        }
}

// How far the carrier turned from one chirp to the next, judged on the paths that stand out.
double Acquisition::phase_advance(double noise) const {
    const int size = layout_.waveform.fft_size, reach = layout_.delay_reach(1);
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

const Lock& Acquisition::acquire(const Detection& detection) {
    const int length = layout_.chirp_length, size = layout_.waveform.fft_size;
    lock_.middle = std::llround(detection.start) + length;
    lock_.frequency = detection.frequency;
    View best = View::received;
    double highest = 0;
    for (const View view : kViews)
        if (highest < kAmplePeak && stream_.has(view, lock_.middle - length, 2 * length))
            if (const double peak = measure_profiles(view); peak > highest) {
                highest = peak;
                best = view;
            }
    if (best != lock_.view)
        measure_profiles(best);

    const double noise = noise_power();
    drop_lone_peaks(noise);
    const double advance = phase_advance(noise);
    const double residual = advance / (kTwoPi * length);
    lock_.frequency += residual;
    const double peak = std::max(std::abs(up_.profile[0]), std::abs(down_.profile[0]));
    lock_.amplitude = std::max(peak * size / length, 1e-18);
    lock_.noise = noise * size * size / length / (lock_.amplitude * lock_.amplitude);
    lock_.erased = 1 - stream_.kept(lock_.view, lock_.middle - length, 2 * length);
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
