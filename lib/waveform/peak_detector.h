// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's index detector: the l entries that lie furthest along a PSK point.
#pragma once

#include "waveform/parameters.h"
#include "waveform/psk.h"

namespace chirpim {

class PeakDetector {
public:
    explicit PeakDetector(const Parameters& parameters);

    // Reads M values; writes l chirps in rising index, which may lie outside the code.
    void detect(const Complex* vector, Chirp* chirps);

private:
    int subcarriers_, active_;
    Psk psk_;
    SplitVector scratch_;
    Buffer<float> scores_;
};

} // namespace chirpim
