// SPDX-License-Identifier: GPL-3.0-or-later
// Ordered-statistics decoding over words.
//
// Replacing a decided word by one of its runners-up changes the syndrome by a known vector. Taking
// the likeliest replacements of the whole block as unknowns, and solving for the set that cancels
// the syndrome, spends one parity bit on a runner-up where erasing its word would spend S.
#pragma once

#include "link/decode/depth.h"
#include "link/decode/gf2_solver.h"
#include "link/decode/word_edits.h"

namespace chirpim {

class SoftDecoder {
public:
    // The likeliest codeword that it finds, for words that have been reconsidered.
    std::optional<Bytes> decode(const BlockCode& code, SoftWords& words, Depth depth);

private:
    // An edit that the solver's cannot stand in for.
    struct Further {
        uint32_t remainder;
        int edit;
        int16_t next; // in its bucket
    };

    bool solve_likeliest();
    bool accept_solution();
    void search_rounds(int first_round, int end_round);
    void choose_other_edits(int round, int count);
    void match_further_edits();
    void search_erasures();
    void offer_to_solver(int edit);
    void consider(std::initializer_list<int> extra_edits);

    const BlockCode* code_ = nullptr;
    SoftWords* words_ = nullptr;
    WordEdits edits_;
    Gf2Solver solver_;
    std::vector<int> kept_; // the edit behind each of the solver's columns
    Limbs syndrome_, extra_;
    std::vector<int> likeliest_; // those of the first round
    std::vector<Further> further_;
    std::vector<int16_t> bucket_heads_;
    Bytes candidate_, best_;
    int first_further_ = 0; // edit
    double best_cost_ = 0;
};

} // namespace chirpim
