// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/acquisition.h"

#include "common/phasor.h"

#include <algorithm>
#include <cmath>

namespace chirpim {

Acquisition::Half::Half(const Layout& layout, Slope slope)
    : filter(layout, slope, next_power_of_two(layout.chirp_length + layout.waveform.fft_size)),
      profile(layout.waveform.fft_size) {}

Acquisition::Acquisition(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), up_(layout, Slope::up), down_(layout, Slope::down),
      forward_(layout.waveform.fft_size, Fft::Direction::forward), samples_(up_.filter.size()),
      bins_(layout.waveform.fft_size), lock_(layout.waveform.subcarriers) {
    // The chirp's spectrum at the subcarriers is the transform of the chirp folded to N samples.
    const int size = layout.waveform.fft_size, lowest = layout.waveform.lowest_subcarrier();
    for (int n = 0; n < layout.chirp_length; ++n)
        samples_[n % size] += layout.up_chirp(n);
    forward_(samples_.data(), bins_.data());
    for (int i = 0; i < layout.waveform.subcarriers; ++i) {
        lock_.up.weight[i] = std::norm(bins_[(size + lowest + i) % size]) / float(size);
        lock_.down.weight[i] = std::norm(bins_[(size - lowest - i) % size]) / float(size);
    }
}

void Acquisition::measure_profile(Half& half, int64_t start) {
    const int size = layout_.waveform.fft_size, early = size / 2;
    const int count = layout_.chirp_length + size - 1;
    const double step = -kTwoPi * lock_.frequency;
    rotate({std::polar(1.0 / size, step * double(start - early - lock_.middle)), step},
           stream_.read(start - early, count, samples_.data()), samples_.data(), count);
    std::fill(samples_.begin() + count, samples_.end(), Complex());
    if (&half == &up_) // what came before the frame may be far stronger
        std::fill_n(samples_.begin(), early - std::min(early, layout_.ramp_length / 2), Complex());
    limit_impulses_(samples_.data(), runs_in(count));
    half.filter.apply(samples_.data());
    std::rotate_copy(samples_.begin(), samples_.begin() + early, samples_.begin() + size,
                     half.profile.begin());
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
        if (power > 6 * noise || delay == 0)
            sum += down * std::conj(up);
    }
    return std::arg(sum);
}

const Lock& Acquisition::acquire(const Sighting& sighting) {
    const int length = layout_.chirp_length, size = layout_.waveform.fft_size;
    lock_.middle = std::llround(sighting.start) + length;
    lock_.frequency = sighting.frequency;
    lock_.sighting = sighting;
    measure_profile(up_, lock_.middle - length);
    measure_profile(down_, lock_.middle);

    const double noise = noise_power(), advance = phase_advance(noise);
    const double residual = advance / (kTwoPi * length);
    lock_.frequency += residual;
    lock_.noise = noise * size * size / length;
    // The residual frequency turned and moved the two chirps equally, in opposite directions.
    const auto observe = [&](const Half& half, double sign, Sounding& sounding) {
        forward_(half.profile.data(), bins_.data());
        gather_subcarriers(layout_, bins_.data(), sounding.matched.data());
        shift_spectrum(layout_, sign * advance / 2, sign * layout_.shift_of(residual),
                       sounding.matched.data());
    };
    observe(up_, 1, lock_.up);
    observe(down_, -1, lock_.down);
    return lock_;
}

} // namespace chirpim
