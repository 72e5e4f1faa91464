// SPDX-License-Identifier: GPL-3.0-or-later
// Branch and bound over the words of the code, for the metric Re(d^H z) - d^H G d / 2.
//
// G has a constant diagonal, so a word's metric is the sum of its chirps' scores against z, less
// one overlap term a pair. Each level of the tree places the best-scoring chirp of those still to
// come, and subtracts its response from z. A branch ends when the chirps left could not beat the
// best word so far even if all scored as well as the runner-up and overlapped in the most
// favourable way.
#pragma once

#include "waveform/index_code.h"
#include "waveform/psk.h"

namespace chirpim {

class TreeSearch {
public:
    // Of a denser constellation than this, only so many points are tried at each index.
    static constexpr int kTrackedPhases = 64;

    explicit TreeSearch(const Parameters& parameters);

    // G's first column, whose first entry must be positive. Everything here is relative to it.
    void set_gram(const Complex* gram);
    void set_matched(const Complex* matched);

    // Keeps word[0 .. kept), which must be part of a word of the code, and chooses the rest. The
    // greedy choice is always tried, then at most `budget` more branches. Returns whether the
    // result is known to be the best.
    bool complete(Word& word, int kept, int budget);

    // Replaces the chirps that put a word outside the code.
    void force_into_code(Word& word);

    // Replaces `word` if `other` is likelier, and says whether it was.
    bool keep_better(Word& word, const Word& other) const;

    double metric(const Word& word) const;

    // z - G d for the first `count` chirps of the word; valid until the next search.
    const SplitVector& residual(const Word& word, int count);

    Complex matched(int index) const { return matched_[index]; }
    // G's entry at row `a` and column `b`.
    Complex overlap(int a, int b) const { return gram_[subcarriers_ + a - b]; }
    // The most that two chirps can cancel each other, from 0 to 1; needs l > 1.
    float largest_overlap() const { return overlap_bound_[2]; }
    const IndexCode& code() const { return code_; }
    const Psk& psk() const { return psk_; }

private:
    void descend(int depth, const SplitVector& rest, float gain);
    void subtract(const SplitVector& from, Chirp chirp, SplitVector& out) const;
    int best_untried_phase(int index, Complex value) const;

    int subcarriers_, active_;
    IndexCode code_;
    Psk psk_;
    float scale_ = 0;
    SplitVector gram_; // two periods, so that every column is contiguous
    SplitVector matched_;
    std::vector<float> overlap_bound_; // the most that n chirps can gain from their overlaps

    std::vector<SplitVector> residuals_; // one a depth
    std::vector<Buffer<float>> scores_;  // one a depth
    // Every word holding a chirp whose branch is finished has been seen, so its siblings skip it.
    std::vector<uint64_t> tried_phases_; // one bit a phase at each index
    std::vector<Chirp> tried_;
    int tried_count_ = 0;

    Word path_{}, best_{};
    float best_gain_ = 0;
    bool found_ = false;
    int budget_ = 0;
};

} // namespace chirpim
