// SPDX-License-Identifier: GPL-3.0-or-later
// Tells whether a block holds anything that white noise would not, and so may gain from cleaning.
#pragma once

#include "common/block_fft.h"
#include "link/front/band_meter.h"
#include "link/front/cleaned_block.h"

#include <optional>

namespace chirpim {

// A block as it was received.
struct ReceivedBlock {
    explicit ReceivedBlock(int size) : spectrum(size), runs(size / kPowerRun) {}

    Buffer<Complex> spectrum; // in BlockFft's order, unless there was no need of it
    bool has_spectrum = false;
    std::vector<PowerSummary> runs;
    float mean_power = 0;
    float last_power = 0;               // the mean over its last symbol's length
    std::optional<float> noise_density; // in our band, if the block is like white noise
};

class NoiseTest {
public:
    NoiseTest(const Layout& layout, int size);

    void examine(const Complex* samples, Known known, ReceivedBlock& block);
    void add_spectrum(const Complex* samples, ReceivedBlock& block);

private:
    bool is_gaussian(const Complex* samples, Known known, const ReceivedBlock& block) const;

    double resolution_;
    int symbol_runs_;
    BlockFft fft_;
    BandMeter bands_;
};

} // namespace chirpim
