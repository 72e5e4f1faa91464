// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/search/local_search.h"

#include <algorithm>

namespace chirpim {
namespace {

constexpr int kMaxSweeps = 8;
constexpr double kRidge = 1e-6; // G is singular when the band is narrower than the chirps are many

} // namespace

LocalSearch::LocalSearch(const Parameters& parameters)
    : active_(parameters.validate().active), system_(active_ * (active_ + 1)) {}

// Overlapping chirps of a dense constellation have to turn together: this solves for all their
// values by least squares, rounding each to a point during the back substitution.
void LocalSearch::refit_phases(const TreeSearch& tree, Word& word) {
    const auto at = [this](int row, int column) -> auto& {
        return system_[row * (active_ + 1) + column];
    };
    for (int a = 0; a < active_; ++a) {
        for (int b = 0; b < active_; ++b)
            at(a, b) = tree.overlap(word[a].index, word[b].index);
        at(a, a) += kRidge;
        at(a, active_) = tree.matched(word[a].index);
    }
    for (int a = 0; a < active_; ++a)
        for (int b = a + 1; b < active_; ++b) {
            const auto factor = at(b, a) / at(a, a).real();
            for (int column = a + 1; column <= active_; ++column)
                at(b, column) -= factor * at(a, column);
        }
    Word trial = word;
    for (int a = active_ - 1; a >= 0; --a) {
        trial[a].phase = tree.psk().nearest(Complex(at(a, active_)));
        for (int b = 0; b < a; ++b)
            at(b, active_) -= at(b, a) * tree.psk().exact_point(trial[a].phase);
    }
    tree.keep_better(word, trial);
}

void LocalSearch::polish(TreeSearch& tree, Word& word) {
    const bool dense = tree.psk().order() > 4;
    if (dense)
        refit_phases(tree, word);
    for (int step = 0, settled = 0; settled < active_ && step < kMaxSweeps * active_; ++step) {
        std::rotate(word.begin(), word.begin() + 1, word.begin() + active_);
        Word trial = word;
        tree.complete(trial, active_ - 1, 0);
        ++settled;
        const Chirp before = word[active_ - 1], after = trial[active_ - 1];
        if (before.index == after.index && before.phase == after.phase)
            continue;
        if (dense)
            refit_phases(tree, trial);
        if (tree.keep_better(word, trial))
            settled = 0;
    }
}

} // namespace chirpim
