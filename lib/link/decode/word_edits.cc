// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/word_edits.h"

#include <algorithm>

namespace chirpim {
namespace {

// Nats. A word with a runner-up this close is wrong about once in a hundred times or more.
constexpr float kDoubtfulCost = 5;

} // namespace

void WordEdits::start(const BlockCode& code, SoftWords& words) {
    words_ = &words;
    word_count_ = code.words();
    word_bits_ = code.word_bits();
    limbs_ = code.limbs();
    flip_.resize(word_bits_);
    bit_columns_.assign(code.length() * limbs_, 0);
    const uint8_t one = 1;
    for (int bit = 0; bit < code.length(); ++bit)
        code.add_syndrome(&one, bit, 1, &bit_columns_[bit * limbs_]);

    cursors_.clear();
    doubtful_ = 0;
    for (int word = 0; word < word_count_; ++word) {
        const Alternative* runner_up = words.alternative(word, 0);
        const float cost = runner_up ? runner_up->cost : HUGE_VALF;
        doubtful_ += cost < kDoubtfulCost;
        cursors_.push_back({cost, Kind::runner_up, word, 0});
        const std::vector<Slip>& slips = words.slips();
        for (int slip = 0; slip < int(slips.size()); ++slip)
            if (const float price = words.slip_cost(word, slips[slip]); price < HUGE_VALF)
                cursors_.push_back({price, Kind::slip, word, slip});
    }
    std::make_heap(cursors_.begin(), cursors_.end());
    edits_.clear();
    flips_.clear();
    columns_.clear();
    slip_columns_.clear();
}

bool WordEdits::append_likeliest() {
    for (const int before = count(); !cursors_.empty();) {
        std::pop_heap(cursors_.begin(), cursors_.end());
        Cursor& cursor = cursors_.back();
        const float cost = cursor.cost;
        if (cursor.kind == Kind::slip)
            append_slip(cursor.word, cursor.next);
        if (cursor.kind != Kind::slip && offer_runner_up(cursor))
            std::push_heap(cursors_.begin(), cursors_.end());
        else
            cursors_.pop_back();
        if (count() > before) {
            edits_.back().cost = cost;
            return true;
        }
    }
    return false;
}

// Appends the cursor's edit if it is one, and moves on. Says whether there are more.
bool WordEdits::offer_runner_up(Cursor& cursor) {
    const Alternative* other = words_->alternative(cursor.word, cursor.next);
    if (!other) {
        append_bit_flip(cursor.word, cursor.bit++);
        return cursor.bit < int(word_bits_);
    }
    if (words_->bits_of(cursor.word, words_->chirps_of(*other), {}, flip_.data())) {
        const uint8_t* decided = &words_->bits()[cursor.word * word_bits_];

        for (size_t i = 0; i < word_bits_; ++i)
            flip_[i] ^= decided[i];
        append(cursor.word);
    }
    if (const Alternative* next = words_->alternative(cursor.word, ++cursor.next))
        cursor.cost = next->cost;
    return true;
}

void WordEdits::tabulate_slips() {
    const size_t slips = words_->slips().size(), rows = word_count_ + 1;
    slip_columns_.assign(slips * rows * limbs_, 0);
    slip_flips_.resize(slips * word_count_ * word_bits_);
    for (size_t slip = 0; slip < slips; ++slip)
        for (int word = word_count_; word-- > 0;) {
            uint8_t* flip = &slip_flips_[(slip * word_count_ + word) * word_bits_];
            words_->bits_of(word, words_->chirps(word), words_->slips()[slip], flip);
            for (size_t i = 0; i < word_bits_; ++i)
                flip[i] ^= words_->bits()[word * word_bits_ + i];
            uint64_t* sum = &slip_columns_[(slip * rows + word) * limbs_];
            std::copy_n(sum + limbs_, limbs_, sum);
            add_column(word, flip, sum);
        }
}

void WordEdits::append_slip(int word, int slip) {
    if (slip_columns_.empty())
        tabulate_slips();
    edits_.push_back({word, slip});
    flips_.resize(flips_.size() + word_bits_);
    const uint64_t* column = &slip_columns_[(slip * (word_count_ + 1) + word) * limbs_];
    columns_.insert(columns_.end(), column, column + limbs_);
}

void WordEdits::append_bit_flip(int word, int bit) {
    std::fill(flip_.begin(), flip_.end(), 0);
    flip_[bit] = 1;
    append(word);
}

void WordEdits::add_column(int word, const uint8_t* flip, uint64_t* sum) const {
    const uint64_t* columns = &bit_columns_[word * word_bits_ * limbs_];
    for (size_t limb = 0; limb < limbs_; ++limb) {
        uint64_t part = 0;
        for (size_t bit = 0; bit < word_bits_; ++bit) // a mask, since a branch would mispredict
            part ^= columns[bit * limbs_ + limb] & -uint64_t(flip[bit]);
        sum[limb] ^= part;
    }
}

void WordEdits::append(int word) {
    edits_.push_back({word, -1});
    flips_.insert(flips_.end(), flip_.begin(), flip_.end());
    columns_.resize(columns_.size() + limbs_);
    add_column(word, flip_.data(), &columns_[columns_.size() - limbs_]);
}

void WordEdits::apply(int edit, Bytes& bits) const {
    const int word = edits_[edit].word, slip = edits_[edit].slip;
    const uint8_t* flip = slip < 0 ? &flips_[edit * word_bits_]
                                   : &slip_flips_[(slip * word_count_ + word) * word_bits_];
    const size_t count = (slip < 0 ? 1 : word_count_ - word) * word_bits_;
    uint8_t* __restrict target = &bits[word * word_bits_];
#pragma omp simd
    for (size_t i = 0; i < count; ++i)
        target[i] ^= flip[i];
}

} // namespace chirpim
