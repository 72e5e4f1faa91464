// SPDX-License-Identifier: GPL-3.0-or-later
// What a cleaner makes of a block of samples.
#pragma once

#include "common/vector_math.h"

#include <vector>

namespace chirpim {

// The samples of a block that the stream holds. The rest are zero.
struct Known {
    int first = 0, last = 0;

    int count() const { return last - first; }
};

// What became of a weak signal in one run of kPowerRun samples.
struct RunGain {
    float gain = 1; // of its amplitude
    float kept = 1; // the share of its SNR that cleaning did not cost

    void operator*=(RunGain next) { *this = {gain * next.gain, kept * next.kept}; }
};

// Quiet stretches come out at a power of about 1.
struct CleanedBlock {
    void resize(int size) {
        samples.resize(size);
        spectrum.resize(size);
        gains.resize(size / kPowerRun);
    }

    Buffer<Complex> samples, spectrum; // the latter in BlockFft's order
    std::vector<RunGain> gains;
};

} // namespace chirpim
