// SPDX-License-Identifier: GPL-3.0-or-later
// The levels of signal, noise and interference over a frame.
#pragma once

#include "waveform/parameters.h"

#include <cstdint>
#include <vector>

namespace chirpim {

struct Measurements {
    int64_t start = 0;       // stream index of the frame's first sample
    double power = 0;        // of the signal, a sample
    double noise = 0;        // variance of a sample
    double interference = 0; // its mean power, a sample
    double frequency = 0;    // cycles a sample
    double drift = 0;        // of the frequency, a sample
    double clock_error = 0;  // positive when the transmitter's clock is the faster
};

class FrameMeter {
public:
    // The powers of a sample, in one symbol. All are 0 for silence.
    struct Levels {
        double signal;
        double noise;    // with any interference that cleaning left
        double unwanted; // before cleaning
    };

    explicit FrameMeter(const Parameters& waveform)
        : subcarriers_(waveform.subcarriers), fft_size_(waveform.fft_size) {}

    void reset() { symbols_.clear(); }
    void add(const Levels& levels) { symbols_.push_back(levels); }
    // Sets power, noise and interference.
    void measure(Measurements& measurements) const;
    // The signal's power over the last few symbols, or in the very last if that is more.
    double recent_power() const;
    // Whether the last symbol had clearly more noise than the frame's floor.
    bool ends_disturbed() const;
    // Whether the symbols from `first` on could have masked another frame, given the noise of the
    // band before them (0 if unknown).
    bool may_mask(int first, double quiet_noise) const;

private:
    double floor() const;
    double tolerance() const;

    int subcarriers_, fft_size_;
    std::vector<Levels> symbols_;
};

} // namespace chirpim
