// SPDX-License-Identifier: GPL-3.0-or-later
// Weighs a block of samples by the inverse of the interference, in frequency and in time.
//
// 1. A causal filter flattens the spectrum. That sinks narrow signals, and turns their keying into
//    clicks.
// 2. Each sample is weighed by how quiet its moment is, which removes clicks, pulses and bursts.
// 3. A second filter weighs each frequency by what is left there, and undoes the first one's phase.
//
// Our own frames are flat in both time and frequency at these scales, so they pass at any level.
#pragma once

#include "common/block_fft.h"
#include "link/front/burst_weights.h"
#include "link/front/cleaned_block.h"
#include "link/front/spectrum_meter.h"
#include "link/front/whitener.h"

namespace chirpim {

class InterferenceFilter {
public:
    InterferenceFilter(const Layout& layout, int size);

    // In place, on the block's samples and gains. Also writes their spectrum. Returns the share
    // of our band that is left. `wanted` is the power of a frame known to be there, if any.
    float apply(CleanedBlock& block, Known known, float wanted);

private:
    float quiet_level(float least);
    void limit_range(Complex* samples, RunGain* gains);
    bool flatten_spectrum(Complex* samples, int first, int last);
    float measure_powers(const Complex* samples, int first, int last);
    bool is_steady(int first, int last) const;
    void weigh_moments(Complex* samples, int first, int last, RunGain* gains);
    float weigh_frequencies(Complex* samples, int first, int last, bool is_flattened);
    void filter_spectrum(Complex* samples);

    BlockFft fft_;
    SpectrumMeter meter_;
    Whitener whitener_;
    BurstWeights burst_weights_;
    Fft to_bins_, to_taps_;
    float resolution_, floor_ = 0;
    float least_floor_ = 0; // in the units that the samples have at the moment
    int shortest_burst_;    // samples; shorter peaks may be our own
    int sweep_bins_;        // on each side of zero
    Buffer<float> density_, weights_, powers_, levels_;
    std::vector<PowerSummary> runs_;
    Buffer<Complex> taps_, flattening_, response_, padded_;
};

} // namespace chirpim
