// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's single-tap MMSE frequency-domain equaliser, for MlDetector's signal model.
#pragma once

#include "waveform/despreader.h"

namespace chirpim {

class MmseEqualizer {
public:
    explicit MmseEqualizer(const Parameters& parameters);

    void set_response(const Complex* response, float noise_var);
    // The same, given what to add to |R_k|^2 in each tap's denominator.
    void set_noise_term(const Complex* response, float noise_term);

    // Returns the estimate of the symbol vector, valid until the next call.
    const Complex* equalize(const Complex* received) {
        return despreader_.despread(weights_.data(), received);
    }

private:
    int active_;
    Buffer<Complex> weights_;
    Despreader despreader_;
};

} // namespace chirpim
