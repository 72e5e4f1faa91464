// SPDX-License-Identifier: GPL-3.0-or-later
// What the tracker tells the decoder about each symbol.
#pragma once

#include "waveform/parameters.h"

#include <cmath>
#include <complex>

namespace chirpim {

// What is known in the end about a symbol's spectrum.
struct Hindsight {
    std::complex<double> gain; // still in it,
    double delay;              // as is this
    double noise;              // the variance of a subcarrier once they are out
    // What the other symbols say of the phase that is then left: its angle, with its precision as
    // the magnitude.
    std::complex<double> phase_prior;
    double slip_cost;             // in nats, of the phase having jumped by a PSK point just before
    double shift_cost = HUGE_VAL; // the same for the channel having been taken for its own echo
    double wander = 0;     // the phase taken out, less that of a carrier that kept its first rate
    bool is_final = false; // the tracker already knew all this when it decided
};

// An error that no symbol can show, since every word becomes another: the decided chirps are those
// that were sent less `turn` PSK points and less `shift` indices.
struct Slip {
    int turn = 0, shift = 0;

    Chirp undo(Chirp decided, const Parameters& waveform) const {
        return {(decided.index + shift + waveform.subcarriers) % waveform.subcarriers,
                (decided.phase + turn) & (waveform.psk_order - 1)};
    }
};

} // namespace chirpim
