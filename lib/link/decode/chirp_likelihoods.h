// SPDX-License-Identifier: GPL-3.0-or-later
// How likely each value is for each chirp of a version 2 block, from the matched filter's output.
#pragma once

#include "link/decode/belief_propagation.h"
#include "link/decode/soft_words.h"

namespace chirpim {

// Whether noise alone makes most of these reconsidered words doubtful.
bool is_weak(SoftWords& words);

class ChirpLikelihoods {
public:
    explicit ChirpLikelihoods(const Layout& layout);

    enum class Phase {
        tracked,
        steady,  // fitted to the whole block, since a weak frame's tracker can lock on a wrong rate
        unknown, // it may have slipped by any number of PSK points in any symbol
        mended,  // less the slips that the decoder shows, once it has run with the phase unknown
    };

    // Starts the decoder on words that have been reconsidered.
    void fill(SoftWords& words, Phase phase, const CycleCode& code, BeliefPropagation& decoder);

private:
    void gather_slot(SoftWords& words, int word, int slot);
    std::complex<double> harmonic();
    void fit_steady_phase(SoftWords& words);
    void weigh(double turn, double precision, double gap_cost);
    void forget_phases();

    const Layout& layout_;
    Psk psk_;
    std::vector<int> indices_;   // of each shift of each slot
    double surest_, energy_ = 0; // over the noise: any chirp's at most, and the slot's
    std::vector<double> turns_;  // of each word, from its tracked phase
    SplitVector values_;         // of one slot, as log-likelihoods
    Buffer<float> weights_;      // by phase, then shift
};

} // namespace chirpim
