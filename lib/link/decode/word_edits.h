// SPDX-License-Identifier: GPL-3.0-or-later
// The unknowns of soft decoding: ways to edit one word of a block, and what each does to the
// syndrome.
#pragma once

#include "link/decode/soft_words.h"
#include "link/frame/block_code.h"

namespace chirpim {

class WordEdits {
public:
    // Forgets all edits. `words` must have been reconsidered.
    void start(const BlockCode& code, SoftWords& words);

    // Appends the likeliest edit not yet offered, of any word. False when there is none.
    bool append_likeliest();
    void append_bit_flip(int word, int bit);

    int count() const { return int(words_of_.size()); }
    const uint64_t* column(int edit) const { return &columns_[size_t(edit) * code_->limbs()]; }
    void apply(int edit, Bytes& bits) const;
    // How many words have a runner-up that is nearly as likely as they are.
    int doubtful_words() const { return doubtful_; }

private:
    // A word's next edit: first its runners-up, then single bits, which between them erase it.
    struct Cursor {
        float cost;
        int word, next;
        bool operator<(const Cursor& other) const { return cost > other.cost; }
    };

    void append(int word);

    const BlockCode* code_ = nullptr;
    SoftWords* words_ = nullptr;
    std::vector<Cursor> cursors_; // a heap
    int doubtful_ = 0;
    std::vector<int> words_of_;
    Bytes flip_, flips_;
    Limbs columns_;
};

} // namespace chirpim
