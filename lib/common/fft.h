// SPDX-License-Identifier: GPL-3.0-or-later
// Unnormalised, out-of-place FFTW transforms whose plans are made once a process.
#pragma once

#include "common/buffer.h"

struct fftwf_plan_s;

namespace chirpim {

class Fft {
public:
    enum class Direction { forward, inverse };

    Fft(int size, Direction direction);

    // `in` and `out` must be distinct, and aligned so that fftwf_alignment_of gives 0, as it does
    // for a Buffer's start. `in` is preserved.
    void operator()(const Complex* in, Complex* out) const;
    int size() const { return size_; }

private:
    int size_;
    fftwf_plan_s* plan_;
};

} // namespace chirpim
