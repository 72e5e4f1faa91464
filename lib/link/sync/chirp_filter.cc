// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/chirp_filter.h"

#include "common/table_cache.h"

#include <array>
#include <cmath>

namespace chirpim {

ChirpFilter::ChirpFilter(const Layout& layout, Slope slope, int size)
    : chirp_length_(layout.chirp_length), fft_(size) {
    constexpr size_t kKeptResponses = 24; // each preset has up to four
    static TableCache<std::array<int, 5>, Buffer<Complex>> responses(kKeptResponses);
    const std::array key{chirp_length_, layout.sweep, layout.waveform.fft_size, int(slope), size};
    response_ = responses.get(key, [&] {
        Buffer<Complex> response(size);
        for (int n = 0; n < chirp_length_; ++n) {
            const Complex sample = layout.up_chirp(n) / float(size);
            response[n] = slope == Slope::up ? sample : std::conj(sample);
        }
        fft_.forward(response.data(), response.data());
        return response;
    });
}

void ChirpFilter::apply(Complex* samples) {
    fft_.forward(samples, samples);
    apply_to_spectrum(samples, samples, 1);
}

void ChirpFilter::apply_to_spectrum(const Complex* spectrum, Complex* out, float scale) {
    fft_.correlate(spectrum, response_->data(), out, scale);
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
