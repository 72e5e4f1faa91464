// SPDX-License-Identifier: GPL-3.0-or-later
// What known chirps reveal about the channel, and how far that is from what was expected.
#pragma once

#include "common/phasor.h"
#include "link/frame/layout.h"

namespace chirpim {

// On each subcarrier, matched = weight * H + noise whose variance is weight times that of a sample.
// Soundings of one channel add.
struct Sounding {
    explicit Sounding(int subcarriers) : matched(subcarriers), weight(subcarriers) {}

    // From a received spectrum, and what was sent: `bins` times `shape`.
    void assign(const Complex* received, const Complex* bins, const Complex* shape);
    // this = keep * this + share * other
    void blend(float keep, const Sounding& other, float share);

    Buffer<Complex> matched;
    Buffer<float> weight;
};

// The gain, phase and delay that best carry an expected channel onto a sounding.
struct Misfit {
    double energy = 0;       // expected: sum of weight |H|^2
    double gain = 0;         // 1 when the level is as expected
    double phase = 0;        // at the centroid
    double centroid = 0;     // of the energy, in radians a sample
    double delay = 0;        // samples
    double delay_energy = 0; // the delay's variance is the noise over twice this

    double explained_energy() const {
        return gain * gain * energy + delay * delay * delay_energy * gain * gain;
    }
};

Misfit compare(const Layout& layout, const Sounding& sounding, const Complex* channel);

// Over the subcarriers, the response of a turn by `phase` and a delay of `delay` samples.
Phasor delay_ramp(const Layout& layout, double phase, double delay);
// Multiplies a spectrum by that.
void shift_spectrum(const Layout& layout, double phase, double delay, Complex* spectrum);
// Gathers the subcarriers, lowest first, from the bins of an N-point transform.
void gather_subcarriers(const Layout& layout, const Complex* bins, Complex* spectrum);

} // namespace chirpim
