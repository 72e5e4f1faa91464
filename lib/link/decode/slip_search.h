// SPDX-License-Identifier: GPL-3.0-or-later
// The slips of a version 2 block, by Viterbi's algorithm, for words that have been reconsidered.
#pragma once

#include "link/decode/belief_propagation.h"
#include "link/decode/soft_words.h"

namespace chirpim {

// Moves the words back where an echo was taken for the main path. Their chirps then fall between
// the slots' shifts.
void undo_shifts(const Layout& layout, SoftWords& words);
// The PSK points by which each word came out too low, which a decoder shows once it has run without
// their phases.
std::vector<int> find_turns(const Layout& layout, SoftWords& words,
                            const BeliefPropagation& decoder);

} // namespace chirpim
