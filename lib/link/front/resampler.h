// SPDX-License-Identifier: GPL-3.0-or-later
// A low-pass filter that is read at any rate: output n is its value at input time n * step.
//
// It is one Kaiser-windowed sinc, tabulated at a few dozen phases and interpolated between them.
// The cost for each sample of the faster side is the same at any ratio, no block is held back, and
// the output does not depend on how the stream is cut.
#pragma once

#include "common/buffer.h"

#include <cstdint>

namespace chirpim {

struct LowPass {
    double pass, stop; // cycles an input sample
    double attenuation_db;
};

class Resampler {
public:
    // `step` is the input samples for each output. Throws std::invalid_argument.
    Resampler(double step, const LowPass& filter);

    // The inputs after an output's own time that it needs.
    int lookahead() const { return lookahead_; }
    // A bound on the outputs that `count` more inputs, or a flush, can add to those already read.
    int64_t most_outputs(int64_t count) const;

    void append(const Complex* in, int count);
    void append_silence(int count);
    // Writes the outputs that are ready, up to `most`, and returns their number.
    int64_t read(Complex* out, int64_t most);
    // Reads up to the time of the last input, as if silence followed, and forgets the inputs. The
    // clocks run on.
    int64_t flush(Complex* out, int64_t most);
    // Forgets the inputs and sets the clocks to zero.
    void restart();

private:
    // In input samples. Fixed point holds a double's step exactly, so the time never drifts.
    struct Time {
        std::size_t whole = 0;
        uint64_t fraction = 0;
    };

    void tabulate(const LowPass& filter);

    double ratio_;
    Time step_, next_; // `next_` is where the next output's taps begin in the inputs
    int lookahead_, taps_, phases_;
    Buffer<float> table_;            // for each phase, its taps and then their rise to the next
    std::vector<float> real_, imag_; // the inputs
};

} // namespace chirpim
