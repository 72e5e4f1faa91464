// SPDX-License-Identifier: GPL-3.0-or-later
// Where a frame lies in the stream, and on what carrier.
#pragma once

namespace chirpim::framing {

struct Timing {
    double start = 0;     // stream index of the first slot, along the strongest path
    double frequency = 0; // cycles a sample
    double stretch = 0;   // a slot lasts 1 + stretch times its nominal length
    double advance = 0;   // samples by which the FFT window opens before that path's prefix ends
};

} // namespace chirpim::framing
