// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/parameters.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace chirpim {
namespace {

void require_range(const char* name, int value, int low, int high) {
    if (value < low || value > high)
        throw std::invalid_argument(std::string(name) + " must be from " + std::to_string(low) +
                                    " to " + std::to_string(high) + ", not " +
                                    std::to_string(value));
}

double energy_of(const std::vector<Complex>& values) {
    double energy = 0;
    for (const Complex value : values)
        energy += std::norm(std::complex<double>(value));
    return energy;
}

} // namespace

void sort_by_index(Chirp* chirps, int count) {
    if (count == 2) { // the usual case, without a branch that cannot be predicted
        const bool swapped = chirps[1].index < chirps[0].index;
        const Chirp first = chirps[swapped], second = chirps[!swapped];
        chirps[0] = first;
        chirps[1] = second;
        return;
    }
    std::sort(chirps, chirps + count, [](Chirp a, Chirp b) { return a.index < b.index; });
}

const Parameters& Parameters::validate() const {
    require_range("fft_size", fft_size, 1, kMaxFftSize);
    require_range("subcarriers", subcarriers, 1, std::min(fft_size, kMaxSubcarriers));
    require_range("active", active, 1, std::min(subcarriers, kMaxActive));
    require_range("psk_order", psk_order, 1, kMaxPskOrder);
    require_range("cp_length", cp_length, 0, fft_size);
    if (psk_order & (psk_order - 1))
        throw std::invalid_argument("psk_order must be a power of two");
    if (psk_order == 1 && active == subcarriers)
        throw std::invalid_argument("with psk_order 1, active must be below subcarriers");
    if (fdss.size() != static_cast<std::size_t>(subcarriers))
        throw std::invalid_argument("fdss must hold one coefficient a subcarrier");
    const double energy = energy_of(fdss);
    if (!std::isfinite(energy) || energy == 0)
        throw std::invalid_argument("fdss must be finite and not all zero");
    return *this;
}

double Parameters::unit_power_gain() const {
    const double energy = energy_of(fdss);
    if (psk_order > 1)
        return 1 / std::sqrt(active * energy);
    // With no PSK the chirps add in phase at DC, and a little less than at random elsewhere.
    const double dc = std::norm(std::complex<double>(fdss[-lowest_subcarrier()]));
    const double elsewhere = double(subcarriers - active) / (subcarriers - 1);
    return 1 / std::sqrt(active * (active * dc + elsewhere * (energy - dc)));
}

} // namespace chirpim
