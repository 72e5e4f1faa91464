// SPDX-License-Identifier: GPL-3.0-or-later
// Improves a word one chirp at a time, under a TreeSearch's metric.
#pragma once

#include "waveform/search/tree_search.h"

namespace chirpim {

class LocalSearch {
public:
    explicit LocalSearch(const Parameters& parameters);

    // Moves chirps until no single move helps. The word must belong to the code, and stays in it.
    void polish(TreeSearch& tree, Word& word);

private:
    void refit_phases(const TreeSearch& tree, Word& word);

    int active_;
    std::vector<std::complex<double>> system_; // [G | z] on the word's indices
};

} // namespace chirpim
