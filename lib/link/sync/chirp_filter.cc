// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/chirp_filter.h"

#include <cmath>

namespace chirpim {

ChirpFilter::ChirpFilter(const Layout& layout, Slope slope, int size)
    : chirp_length_(layout.chirp_length), fft_(size), response_(size) {
    for (int n = 0; n < layout.chirp_length; ++n) {
        const Complex sample = layout.up_chirp(n) / float(size);
        response_[n] = slope == Slope::up ? sample : std::conj(sample);
    }
    fft_.forward(response_.data(), response_.data());
}

void ChirpFilter::apply(Complex* samples) {
    fft_.forward(samples, samples);
    apply_to_spectrum(samples, samples, 1);
}

void ChirpFilter::apply_to_spectrum(const Complex* spectrum, Complex* out, float scale) {
    fft_.correlate(spectrum, response_.data(), out, scale);
}

void ChirpFilter::normalise(const PowerSummary* runs, int count, Complex* outputs) const {
    constexpr double kRounding = 1e-10; // of the block's energy; all that silence gives out
    const int span = runs_in(chirp_length_) + 1;
    const double share = double(chirp_length_) / (span * kPowerRun);
    double total = 0, window = 0;
    for (int run = 0; run < count; ++run) {
        total += runs[run].sum;
        window += run < span ? runs[run].sum : 0;
    }
    for (int run = 0; run < count; ++run, outputs += kPowerRun) {
        const double energy = share * std::max(window, 0.0) + kRounding * total + 1e-36;
        multiply(outputs, float(1 / std::sqrt(energy)), outputs, kPowerRun);
        window += double(runs[(run + span) % count].sum) - runs[run].sum; // the filter wraps too
    }
}

} // namespace chirpim
