// SPDX-License-Identifier: GPL-3.0-or-later
// The transmit chain of one symbol, whole or a stage at a time.
#pragma once

#include "waveform/index_code.h"
#include "waveform/peak_detector.h"
#include "waveform/synthesizer.h"

namespace chirpim {

// Bits to a symbol vector of M values, and back through the paper's detector.
class IndexMapper {
public:
    explicit IndexMapper(const Parameters& parameters);

    int bits() const { return code_.bits(); }
    void map(const uint8_t* bits, Complex* vector) const;
    void detect(const Complex* vector, uint8_t* bits);

private:
    int subcarriers_, active_;
    IndexCode code_;
    Psk psk_;
    PeakDetector peaks_;
};

class Modulator {
public:
    explicit Modulator(const Parameters& parameters);

    int bits() const { return code_.bits(); }
    // Bits to N + CP samples.
    void modulate(const uint8_t* bits, Complex* samples);
    // A symbol vector to N samples.
    void spread(const Complex* vector, Complex* samples) { spreader_.spread(vector, samples); }

private:
    IndexCode code_;
    Synthesizer synthesizer_;
    Spreader spreader_;
};

} // namespace chirpim
