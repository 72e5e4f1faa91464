// SPDX-License-Identifier: GPL-3.0-or-later
// Removes a signal of constant envelope, whatever its modulation or its phase noise.
//
// Such a signal moves the samples only along a circle. Their distance from that circle holds half
// of a weaker signal, and none of the stronger.
#pragma once

#include "link/front/cleaned_block.h"

namespace chirpim {

class EnvelopeCanceller {
public:
    explicit EnvelopeCanceller(int size) : radii_(size), circles_(size / kPowerRun) {}

    // The SNR that a signal of power 1 would have afterwards, roughly.
    double survey(const Complex* samples, Known known);
    // Both are for the samples last surveyed.
    bool is_transmitter(const Complex* samples) const;
    // Runs that lie on no circle pass as they are.
    void apply(const Complex* samples, CleanedBlock& out) const;

private:
    struct Circle {
        float radius = 0; // where there is none
        float blur = 0;   // within this of the centre, a sample shows no direction
    };

    Buffer<float> radii_;
    std::vector<Circle> circles_;
};

} // namespace chirpim
