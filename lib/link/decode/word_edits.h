// SPDX-License-Identifier: GPL-3.0-or-later
// The unknowns of soft decoding: ways to edit the words of a block, and what each does to the
// syndrome. An edit replaces one word by a runner-up, flips one of its bits, or undoes a slip in
// every word from some point on.
#pragma once

#include "link/decode/soft_words.h"
#include "link/frame/block_code.h"

namespace chirpim {

class WordEdits {
public:
    // Forgets all edits. `words` must have been reconsidered.
    void start(const BlockCode& code, SoftWords& words);

    // Appends the likeliest edit not yet offered. False when there is none.
    bool append_likeliest();
    void append_bit_flip(int word, int bit);

    int count() const { return int(edits_.size()); }
    float cost(int edit) const { return edits_[edit].cost; }
    const uint64_t* column(int edit) const { return &columns_[size_t(edit) * limbs_]; }
    void apply(int edit, Bytes& bits) const;
    // How many words have a runner-up that is nearly as likely as they are.
    int doubtful_words() const { return doubtful_; }

private:
    enum class Kind {
        runner_up, // and after those, single bits, which between them erase the word
        slip
    };
    // The next edit of one kind at one word.
    struct Cursor {
        float cost;
        Kind kind;
        int word, next;
        int bit = 0;
        bool operator<(const Cursor& other) const { return cost > other.cost; }
    };
    struct Edit {
        int word;
        int slip; // its place in SoftWords::slips(), or -1
        float cost = 0;
    };

    bool offer_runner_up(Cursor& cursor);
    void append_slip(int word, int slip);
    void tabulate_slips();
    void add_column(int word, const uint8_t* flip, uint64_t* sum) const;
    void append(int word);

    SoftWords* words_ = nullptr;
    int word_count_ = 0;
    size_t word_bits_ = 0, limbs_ = 0;
    Limbs bit_columns_;           // the syndrome of each single bit
    std::vector<Cursor> cursors_; // a heap
    int doubtful_ = 0;
    std::vector<Edit> edits_;
    Bytes flip_, flips_;
    Limbs columns_;
    Bytes slip_flips_;   // for each slip, what it does to each word
    Limbs slip_columns_; // for each slip, its syndrome from each word on
};

} // namespace chirpim
