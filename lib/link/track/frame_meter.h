// SPDX-License-Identifier: GPL-3.0-or-later
// The levels of signal, noise and interference over a frame.
#pragma once

#include "waveform/parameters.h"

#include <cstdint>
#include <vector>

namespace chirpim {

// Subtracting a frame takes its power down by about this factor (27 dB), and no further.
inline constexpr double kCancellationDepth = 500;

struct Measurements {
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
    // The noise of the symbols that nothing disturbed.
    double floor() const;
    // Whether the symbols from `first` on could have masked another frame, given the noise of the
    // band before them (0 if unknown). One `of_slower` waveform need not have raised that noise.
    bool may_mask(int first, double quiet_noise, bool of_slower) const;

private:
    int subcarriers_, fft_size_;
    std::vector<Levels> symbols_;
};

} // namespace chirpim
