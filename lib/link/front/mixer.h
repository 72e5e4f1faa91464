// SPDX-License-Identifier: GPL-3.0-or-later
// Moves a stream in frequency. The output does not depend on how the stream is cut.
#pragma once

#include "common/buffer.h"

namespace chirpim {

class Mixer {
public:
    // Frequencies are in cycles a sample, from -1 to 1.
    explicit Mixer(double frequency);

    // Takes effect at the next sample, with no jump in phase.
    void set_frequency(double frequency);
    // `in` and `out` may be the same.
    void push(const Complex* in, int64_t count, Complex* out);

private:
    void begin_block();

    double frequency_ = 0;
    double phase_ = 0; // at the start of the block, in cycles
    int filled_ = 0;
    Buffer<Complex> block_, mixed_;
};

} // namespace chirpim
