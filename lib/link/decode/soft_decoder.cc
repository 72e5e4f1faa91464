// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/soft_decoder.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <numeric>
#include <utility>

namespace chirpim {
namespace {

// A solution that leaves this many parity bits unspent is not chance. More leaves less room for
// edits; fewer lets wrong codewords through to the CRC, which loses the frame.
constexpr int kConvincingBits = 20;
// Those bits then test further edits: any one or two, and any three of which two are among the
// first few. Their number grows with the square of the round. Doubling the most edits or the rounds
// gains about 0.02 dB, and doubles the time that a lost frame takes.
constexpr int kFirstFurtherEdits = 400, kMostFurtherEdits = 4900, kFirstFew = 200;
// Most blocks need no more than the first rounds, which come before erasures are tried.
constexpr int kFirstRounds = 3, kMostRounds = 20;
// Nats added at random to the costs of so many times the solver's edits. Less repeats the last
// round; more leaves out edits that are nearly certain.
constexpr float kJitter = 4;
constexpr int kJitteredShare = 4;
// Nats under the cost of a chance codeword at which the search ends. More only takes longer.
constexpr double kConvincingCost = 20;
constexpr int kMaxCandidates = 200; // chance offers about 50
// Bits erased, in all, in scattered sets of words. More finds rarer patterns, and takes longer.
constexpr int kErasureBudget = 10000;

} // namespace

std::optional<Bytes> SoftDecoder::decode(const BlockCode& code, SoftWords& words, Depth depth) {
    assert(int(words.bits().size()) == code.length());
    code_ = &code;
    syndrome_ = code.syndrome(words.bits());
    words_ = &words;
    best_.clear();
    edits_.start(*code_, words);
    if (!solve_likeliest()) {
        search_rounds(0, depth == Depth::deep ? kFirstRounds : 1);
        if (depth == Depth::deep) {
            if (best_.empty())
                search_erasures();
            search_rounds(kFirstRounds, kMostRounds);
        }
    }
    return best_.empty() ? std::nullopt : std::optional(best_);
}

void SoftDecoder::offer_to_solver(int edit) {
    if (solver_.add(edits_.column(edit)))
        kept_.push_back(edit);
}

// Says whether the likeliest edits alone, with parity to spare, make a codeword.
bool SoftDecoder::solve_likeliest() {
    const int room = code_->parity_bits() - kConvincingBits;
    solver_.reset(syndrome_);
    kept_.clear();
    while (solver_.rank() < room && !solver_.is_solved() && edits_.append_likeliest())
        offer_to_solver(edits_.count() - 1);
    likeliest_ = kept_;
    first_further_ = edits_.count();
    return solver_.is_solved() && accept_solution();
}

// For a solution that left enough parity unspent to be no chance, whatever its cost.
bool SoftDecoder::accept_solution() {
    best_cost_ = HUGE_VAL;
    consider({});
    if (!best_.empty())
        best_cost_ = -HUGE_VAL;
    return !best_.empty();
}

void SoftDecoder::search_rounds(int first_round, int end_round) {
    // Here solutions come by chance too, and chance offers one at about this cost.
    const double chance = code_->parity_bits() * std::log(2.0);
    if (best_.empty())
        best_cost_ = chance;
    for (int round = first_round; round < end_round && best_cost_ > chance - kConvincingCost;
         ++round) {
        const int wanted = first_further_ + std::min(kFirstFurtherEdits * (round + 1) * (round + 1),
                                                     kMostFurtherEdits);
        while (edits_.count() < wanted && edits_.append_likeliest()) {
        }
        if (round > 0)
            choose_other_edits(round, kJitteredShare * first_further_);
        match_further_edits();
    }
}

// An edit that just missed the solver is about as likely as one that just got in, so each round
// draws anew from the first `count`.
void SoftDecoder::choose_other_edits(int round, int count) {
    constexpr int kSteps = 1024;
    std::vector<std::pair<float, int>> order;
    for (int edit = 0; edit < std::min(edits_.count(), count); ++edit) {
        const float jitter = float(random_word(round << 16 | edit) % kSteps) / kSteps;
        order.emplace_back(edits_.cost(edit) + kJitter * jitter, edit);
    }
    std::sort(order.begin(), order.end());
    solver_.reset(syndrome_);
    kept_.clear();
    for (size_t i = 0; i < order.size() && solver_.rank() < int(likeliest_.size()); ++i)
        offer_to_solver(order[i].second);
}

// Meets in the middle: looks up, by its remainder, the edit that completes each set of 0 to 2.
void SoftDecoder::match_further_edits() {
    constexpr uint32_t kBuckets = 1 << 15;
    solver_.choose_remainder_bits(code_->parity_bits());
    further_.clear();
    bucket_heads_.assign(kBuckets, -1);
    for (int edit = 0; edit < edits_.count(); ++edit)
        if (const uint32_t remainder = solver_.remainder(edits_.column(edit))) {
            int16_t& head = bucket_heads_[remainder % kBuckets];
            further_.push_back({remainder, edit, std::exchange(head, int16_t(further_.size()))});
        }
    int candidates = 0;
    const auto complete = [&](uint32_t wanted, int after, auto... chosen) {
        for (int i = bucket_heads_[wanted % kBuckets]; i > after; i = further_[i].next)
            if (further_[i].remainder == wanted && ++candidates <= kMaxCandidates)
                consider({further_[chosen].edit..., further_[i].edit});
    };
    const uint32_t target = solver_.target_remainder();
    const int count = int(further_.size());
    if (target == 0)
        consider({});
    complete(target, -1);
    for (int i = 0; i < count; ++i)
        complete(target ^ further_[i].remainder, i, i);
    for (int j = 1; j < std::min(count, kFirstFew); ++j)
        for (int i = 0; i < j; ++i)
            complete(target ^ further_[i].remainder ^ further_[j].remainder, j, i, j);
}

// The word that was sent may be no runner-up at all: it faded, or another transmitter put a
// confident one in its place. Erases each word in turn, then runs of them, then scattered sets,
// with the likeliest edits in the room that is left.
void SoftDecoder::search_erasures() {
    const int count = code_->words(), word_bits = code_->word_bits();
    const int room = code_->parity_bits() - kConvincingBits;
    if (room < word_bits)
        return;
    const int first_flip = edits_.count();
    for (int word = 0; word < count; ++word)
        for (int bit = 0; bit < word_bits; ++bit)
            edits_.append_bit_flip(word, bit);
    Gf2Solver seeded;
    const auto leave_room_for = [&](int words) {
        solver_.reset(syndrome_);
        kept_.clear();
        for (int i = 0; i < std::min(room - words * word_bits, int(likeliest_.size())); ++i)
            offer_to_solver(likeliest_[i]);
        seeded = solver_;
    };
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    const auto erase = [&](int first, int words) {
        solver_ = seeded;
        kept_.resize(seeded.rank());
        for (int i = first; i < first + words; ++i)
            for (int bit = 0; bit < word_bits; ++bit)
                offer_to_solver(first_flip + order[i % count] * word_bits + bit);
        return accept_solution();
    };

    leave_room_for(1);
    for (int word = 0; word < count; ++word)
        if (erase(word, 1))
            return;
    const int run = std::min(count, room / word_bits);
    if (run < 2 || edits_.doubtful_words() >= run) // then the noise is to blame
        return;
    leave_room_for(run);
    for (int first = 0; first < count; first += run / 2)
        if (erase(first, run))
            return;
    for (int trial = 0; trial < kErasureBudget / room; ++trial) {
        for (int i = 0; i < run; ++i)
            std::swap(order[i], order[i + random_word(trial * count + i) % (count - i)]);
        if (erase(0, run))
            return;
    }
}

// Keeps the codeword that these edits and the solver's lead to, if it is the likeliest so far.
void SoftDecoder::consider(std::initializer_list<int> extra_edits) {
    extra_.assign(code_->limbs(), 0);
    for (const int edit : extra_edits)
        for (int limb = 0; limb < code_->limbs(); ++limb)
            extra_[limb] ^= edits_.column(edit)[limb];
    if (!solver_.solve(extra_.data()))
        return;
    candidate_ = words_->bits();
    for (const int edit : extra_edits)
        edits_.apply(edit, candidate_);
    for (int column = 0; column < solver_.rank(); ++column)
        if (solver_.uses(column))
            edits_.apply(kept_[column], candidate_);

    const double cost = words_->cost_of(candidate_, best_cost_);
    if (cost < best_cost_) {
        best_cost_ = cost;
        best_.swap(candidate_);
    }
}

} // namespace chirpim
