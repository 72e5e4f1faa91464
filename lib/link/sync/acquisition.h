// SPDX-License-Identifier: GPL-3.0-or-later
// From a detected preamble to a fine frequency and a first look at the channel.
#pragma once

#include "link/sync/channel_sounding.h"
#include "link/sync/preamble_detector.h"

namespace chirpim {

// Where a frame's preamble lies.
struct Anchor {
    int64_t middle = 0;   // stream index between the two chirps; the origin of delay and phase
    double frequency = 0; // cycles a sample
    View view = View::received; // the one in which it stood out most
};

struct Lock : Anchor {
    explicit Lock(int subcarriers) : up(subcarriers), down(subcarriers) {}

    double amplitude = 1; // of the strongest path, roughly; the unit of all that follows
    double noise = 0;     // variance of a sample; pessimistic on strong signals
    double erased = 0;    // the share of the preamble that cleaning cost
    Sounding up, down;
};

class Acquisition {
public:
    Acquisition(const Layout& layout, CleanStream& stream);

    // The result holds until the next call.
    const Lock& acquire(const Detection& detection);

private:
    struct Half {
        Half(const Layout& layout, Slope slope);

        ChirpFilter filter;
        Buffer<Complex> profile; // the filter's output at delays 0 to N/2, then -N/2 to -1
    };

    void filter_samples(Half& half);
    void measure_profile(Half& half, int64_t start);
    double measure_profiles(View view);
    double noise_power() const;
    void drop_lone_peaks(double noise);
    double phase_advance(double noise) const;

    const Layout& layout_;
    CleanStream& stream_;
    Half up_, down_;
    Fft forward_;
    Buffer<Complex> samples_, bins_;
    Lock lock_;
};

} // namespace chirpim
