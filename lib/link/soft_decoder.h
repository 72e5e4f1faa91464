// SPDX-License-Identifier: GPL-3.0-or-later
// Ordered-statistics decoding over words.
//
// Replacing a decided word by one of its runners-up changes the syndrome by a known vector. Taking
// the likeliest replacements of the whole block as unknowns, and solving for the set that cancels
// the syndrome, spends one parity bit on a runner-up where erasing its word would spend S.
#pragma once

#include "link/gf2_solver.h"
#include "link/soft_words.h"

#include <optional>

namespace chirpim {

class SoftDecoder {
public:
    // On success words.bits() is a codeword, and the result is the number of words that changed.
    // The work is bounded whatever the input.
    std::optional<int> decode(const BlockCode& code, SoftWords& words);

private:
    // A word's next change to try: first its runners-up, then single bits, which erase it.
    struct Cursor {
        float cost;
        int word, next;
        bool operator<(const Cursor& other) const { return cost > other.cost; }
    };

    bool find_syndrome();
    bool search_runners_up();
    bool search_erasures();
    bool solve_erased(const std::vector<int>& erased);
    bool next_change();
    void set_change_to_bit(int word, int bit);
    void find_column();
    void keep_change();
    void consider_solution(bool with_change);

    const BlockCode* code_ = nullptr;
    SoftWords* words_ = nullptr;
    Gf2Solver solver_;
    Limbs syndrome_, column_;
    std::vector<Cursor> cursors_; // a heap
    std::vector<int> doubtful_words_;
    // The change in hand: bits to flip in one word. Those that the solver kept follow.
    int change_word_ = 0;
    Bytes change_;
    std::vector<int> kept_words_;
    Bytes kept_changes_;
    Bytes first_decisions_, candidate_, best_;
    double best_cost_ = 0;
};

} // namespace chirpim
