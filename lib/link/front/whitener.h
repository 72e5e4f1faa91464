// SPDX-License-Identifier: GPL-3.0-or-later
// Designs the short causal filter that flattens a spectrum: a linear predictor's error filter.
#pragma once

#include "common/fft.h"

namespace chirpim {

class Whitener {
public:
    Whitener(int bins, int order);

    // Writes order() + 1 taps whose power response is about 1 / `density`.
    void design(const float* density, Complex* taps);
    int order() const { return int(predictor_.size()) - 1; }

private:
    Fft inverse_;
    Buffer<Complex> spectrum_, correlation_;
    std::vector<std::complex<double>> predictor_;
};

} // namespace chirpim
