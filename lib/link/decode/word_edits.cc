// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/word_edits.h"

#include <algorithm>

namespace chirpim {
namespace {

constexpr float kDoubtfulCost = 5;

} // namespace

void WordEdits::start(const BlockCode& code, SoftWords& words) {
    code_ = &code;
    words_ = &words;
    flip_.resize(code.word_bits());
    cursors_.clear();
    doubtful_ = 0;
    for (int word = 0; word < code.words(); ++word) {
        cursors_.push_back({words.runner_up_cost(word), word, 0});
        doubtful_ += cursors_.back().cost < kDoubtfulCost;
    }
    std::make_heap(cursors_.begin(), cursors_.end());
    words_of_.clear();
    flips_.clear();
    columns_.clear();
}

bool WordEdits::append_likeliest() {
    const int word_bits = code_->word_bits();
    while (!cursors_.empty()) {
        std::pop_heap(cursors_.begin(), cursors_.end());
        const int word = cursors_.back().word, place = cursors_.back().next++;
        const std::vector<Alternative>& list = words_->alternatives(word);
        const int listed = int(list.size());
        if (place + 1 < listed)
            cursors_.back().cost = list[place + 1].cost;
        if (place + 1 < listed + word_bits)
            std::push_heap(cursors_.begin(), cursors_.end());
        else
            cursors_.pop_back();

        if (place >= listed) {
            append_bit_flip(word, place - listed);
            return true;
        }
        if (words_->bits_of(word, list[place], flip_.data())) {
            const uint8_t* decided = &words_->bits()[size_t(word) * word_bits];
            for (int i = 0; i < word_bits; ++i)
                flip_[i] ^= decided[i];
            append(word);
            return true;
        }
    }
    return false;
}

void WordEdits::append_bit_flip(int word, int bit) {
    std::fill(flip_.begin(), flip_.end(), 0);
    flip_[bit] = 1;
    append(word);
}

void WordEdits::append(int word) {
    words_of_.push_back(word);
    flips_.insert(flips_.end(), flip_.begin(), flip_.end());
    columns_.resize(columns_.size() + code_->limbs());
    code_->add_syndrome(flip_.data(), word * code_->word_bits(), code_->word_bits(),
                        &columns_[columns_.size() - code_->limbs()]);
}

void WordEdits::apply(int edit, Bytes& bits) const {
    const size_t word_bits = code_->word_bits();
    for (size_t i = 0; i < word_bits; ++i)
        bits[words_of_[edit] * word_bits + i] ^= flips_[edit * word_bits + i];
}

} // namespace chirpim
