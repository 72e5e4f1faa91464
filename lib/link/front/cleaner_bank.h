// SPDX-License-Identifier: GPL-3.0-or-later
// Cleaners side by side, judged by one measure: the SNR that a weak signal would have afterwards.
//
// The filter spares our own frames at any level, so its result is always kept. The others cannot
// tell a strong frame of ours from a neighbour's. They run only if they promise to beat the filter,
// and whoever reads the stream then takes the view that suits its frame best.
#pragma once

#include "link/front/band_meter.h"
#include "link/front/envelope_canceller.h"
#include "link/front/interference_filter.h"
#include "link/front/spectrogram_limiter.h"

#include <algorithm>
#include <array>
#include <cfloat>

namespace chirpim {

// The stream as it was received, and as each cleaner leaves it.
enum class View { received, filtered, envelope, spectrogram };
inline constexpr std::array kViews{View::received, View::filtered, View::envelope,
                                   View::spectrogram};

class CleanedViews {
public:
    // Null unless that view was kept.
    const CleanedBlock* find(View view) const {
        return snrs_[size_t(view)] > 0 ? &blocks_[size_t(view)] : nullptr;
    }
    double snr(View view) const { return snrs_[size_t(view)]; }
    View best() const { return View(std::max_element(snrs_.begin(), snrs_.end()) - snrs_.begin()); }
    void clear() { snrs_ = {}; }

    CleanedBlock& room_for(View view) { return blocks_[size_t(view)]; }
    void keep(View view, double snr) { snrs_[size_t(view)] = snr + DBL_MIN; }

private:
    std::array<CleanedBlock, kViews.size()> blocks_;
    std::array<double, kViews.size()> snrs_{};
};

class CleanerBank {
public:
    CleanerBank(const Layout& layout, int size);

    // In this order.
    void filter(const Complex* samples, Known known, float wanted, CleanedViews& views);
    void try_others(const Complex* samples, Known known, float wanted, CleanedViews& views);

private:
    void judge(View view, double band, Known known, CleanedViews& views);
    double snr_after(const CleanedBlock& block, Known known);

    int size_;
    BlockFft fft_;
    BandMeter bands_;
    InterferenceFilter filter_;
    EnvelopeCanceller envelope_;
    SpectrogramLimiter spectrogram_;
};

} // namespace chirpim
