// SPDX-License-Identifier: GPL-3.0-or-later
// Weighs each sample by how quiet its moment is.
//
// The noise level is taken to jump among the rungs of a ladder, as a hidden Markov chain. That one
// model covers a single hot sample and a burst of any length, and finds a burst's edges exactly.
#pragma once

#include "common/buffer.h"

namespace chirpim {

class BurstWeights {
public:
    explicit BurstWeights(int size); // a multiple of 64

    // From each sample's power over the noise floor to the expected floor / level there, 0 to 1.
    // In place, on an aligned array.
    void operator()(float* values);

private:
    int size_;
    Buffer<float> lanes_, likelihoods_, forward_;
};

} // namespace chirpim
