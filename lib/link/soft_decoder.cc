// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/soft_decoder.h"

#include <cmath>
#include <numeric>

namespace chirpim {
namespace {

// A solution that leaves this many parity bits unspent is not chance.
constexpr int kConvincingBits = 20;
// Parity bits held back to test further runners-up one at a time, and how many are tested.
constexpr int kHeldBackBits = 12, kSingleTrials = 1000;
constexpr float kDoubtfulCost = 5;
// Bounds the search for confidently wrong words, in units of (parity bits)^3.
constexpr double kErasureBudget = 1e9;
constexpr int kMaxErasureTrials = 100;

} // namespace

std::optional<int> SoftDecoder::decode(const BlockCode& code, SoftWords& words) {
    code_ = &code;
    words_ = &words;
    if (!find_syndrome())
        return 0;
    Bytes& bits = words.bits();
    first_decisions_ = bits;
    words.reconsider();
    if (find_syndrome()) {
        best_.clear();
        change_.resize(code.word_bits());
        if (!search_runners_up() && !search_erasures())
            return std::nullopt;
        bits = best_;
    }
    int changed = 0;
    for (int at = 0; at < code.length(); at += code.word_bits())
        changed += !std::equal(&bits[at], &bits[at] + code.word_bits(), &first_decisions_[at]);
    return changed;
}

// Says whether there is anything to correct.
bool SoftDecoder::find_syndrome() {
    syndrome_.assign(code_->limbs(), 0);
    code_->add_syndrome(words_->bits().data(), 0, code_->length(), syndrome_.data());
    return std::any_of(syndrome_.begin(), syndrome_.end(), [](uint64_t limb) { return limb; });
}

bool SoftDecoder::search_runners_up() {
    const int parity = code_->parity_bits();
    cursors_.clear();
    doubtful_words_.clear();
    for (int word = 0; word < code_->words(); ++word) {
        cursors_.push_back({words_->runner_up_cost(word), word, 0});
        if (cursors_.back().cost < kDoubtfulCost)
            doubtful_words_.push_back(word);
    }
    std::make_heap(cursors_.begin(), cursors_.end());
    solver_.reset(syndrome_);
    kept_words_.clear();
    kept_changes_.clear();
    // Among 2^parity words, chance alone offers a codeword at about this cost.
    best_cost_ = parity * std::log(2.0) + kDoubtfulCost;

    const auto extend_to = [&](int rank) {
        while (solver_.rank() < rank && !solver_.is_solved() && next_change())
            keep_change();
    };
    extend_to(parity - std::min(kHeldBackBits, parity / 2));
    if (solver_.solve()) {
        const bool convincing = parity - solver_.rank() >= kConvincingBits;
        if (convincing)
            best_cost_ = HUGE_VAL;
        consider_solution(false);
        if (convincing)
            return !best_.empty();
    }
    const std::vector<Cursor> resume = cursors_;
    for (int trial = 0; trial < kSingleTrials && next_change(); ++trial)
        if (solver_.solve_with(column_))
            consider_solution(true);
    cursors_ = resume;
    extend_to(parity);
    if (solver_.solve())
        consider_solution(false);
    return !best_.empty();
}

// Another transmitter can put a wrong word where nothing looks doubtful. Erases runs of words, then
// scattered sets of them, along with the doubtful ones.
bool SoftDecoder::search_erasures() {
    const int parity = code_->parity_bits(), count = code_->words();
    const int room = (parity - kConvincingBits) / code_->word_bits() - int(doubtful_words_.size());
    if (room < 1 || room <= int(doubtful_words_.size()))
        return false;
    const int stride = (room + 1) / 2, runs = (count + stride - 1) / stride;
    const int trials =
        int(std::min<double>(kMaxErasureTrials, kErasureBudget / std::pow(parity, 3)));
    std::vector<int> order(count), erased;
    std::iota(order.begin(), order.end(), 0);
    for (int trial = 0; trial < std::max(trials, runs); ++trial) {
        erased = doubtful_words_;
        for (int i = 0; i < std::min(room, count); ++i) {
            if (trial >= runs)
                std::swap(order[i], order[i + random_word(trial * count + i) % (count - i)]);
            erased.push_back(trial < runs ? (trial * stride + i) % count : order[i]);
        }
        if (solve_erased(erased))
            return true;
    }
    return false;
}

bool SoftDecoder::solve_erased(const std::vector<int>& erased) {
    solver_.reset(syndrome_);
    kept_words_.clear();
    kept_changes_.clear();
    for (const int word : erased)
        for (int bit = 0; bit < code_->word_bits(); ++bit) {
            set_change_to_bit(word, bit);
            keep_change();
        }
    if (!solver_.solve())
        return false;
    best_cost_ = HUGE_VAL;
    consider_solution(false);
    return !best_.empty();
}

// Takes the cheapest change not yet tried, of any word. False when there is none.
bool SoftDecoder::next_change() {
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
            set_change_to_bit(word, place - listed);
            return true;
        }
        if (words_->bits_of(word, list[place], change_.data())) {
            const uint8_t* decided = &words_->bits()[size_t(word) * word_bits];
            for (int i = 0; i < word_bits; ++i)
                change_[i] ^= decided[i];
            change_word_ = word;
            find_column();
            return true;
        }
    }
    return false;
}

void SoftDecoder::set_change_to_bit(int word, int bit) {
    std::fill(change_.begin(), change_.end(), 0);
    change_[bit] = 1;
    change_word_ = word;
    find_column();
}

void SoftDecoder::find_column() {
    column_.assign(code_->limbs(), 0);
    code_->add_syndrome(change_.data(), change_word_ * code_->word_bits(), code_->word_bits(),
                        column_.data());
}

void SoftDecoder::keep_change() {
    if (!solver_.add(column_))
        return;
    kept_words_.push_back(change_word_);
    kept_changes_.insert(kept_changes_.end(), change_.begin(), change_.end());
}

void SoftDecoder::consider_solution(bool with_change) {
    const int word_bits = code_->word_bits();
    const Bytes& decided = words_->bits();
    candidate_ = decided;
    const auto apply = [&](int word, const uint8_t* change) {
        for (int i = 0; i < word_bits; ++i)
            candidate_[size_t(word) * word_bits + i] ^= change[i];
    };
    if (with_change)
        apply(change_word_, change_.data());
    for (int column = 0; column < solver_.rank(); ++column)
        if (solver_.uses(column))
            apply(kept_words_[column], &kept_changes_[size_t(column) * word_bits]);

    double cost = 0;
    for (int word = 0; word < code_->words() && cost < best_cost_; ++word) {
        const uint8_t* bits = &candidate_[size_t(word) * word_bits];
        if (!std::equal(bits, bits + word_bits, &decided[size_t(word) * word_bits]))
            cost += words_->cost_of(word, bits);
    }
    if (cost < best_cost_) {
        best_cost_ = cost;
        best_.swap(candidate_);
    }
}

} // namespace chirpim
