// SPDX-License-Identifier: GPL-3.0-or-later
// Band-limited delay and resampling of a burst along paths that move.
#pragma once

#include "common/buffer.h"

#include <cstddef>
#include <vector>

namespace chirpim::study {

struct Ray {
    std::complex<double> gain;
    double shift; // cycles a sample
};

struct Path {
    double delay; // samples
    std::vector<Ray> rays;
};

// out[n] = sum over paths and their rays of gain exp(2 pi j shift n) x((n - delay) step), where
// x(t) is the band-limited signal through `in`, with zeros either side. `paths` is not empty.
void propagate(const std::vector<Path>& paths, double step, const Complex* in,
               std::ptrdiff_t in_count, Complex* out, std::ptrdiff_t out_count);

} // namespace chirpim::study
