// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/soft_decoder.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace chirpim {
namespace {

// A solution that leaves this many parity bits unspent is not chance. More leaves less room for
// edits; fewer lets wrong codewords through to the CRC, which loses the frame.
constexpr int kConvincingBits = 20;
// Those bits then test further edits: any one or two of these many, and any three of which two
// are among the first few. Doubling either gains about 0.03 dB and nearly doubles the time.
constexpr int kFurtherEdits = 2500, kFirstFew = 200;
constexpr int kMaxCandidates = 200; // chance offers about 50
// Bits erased, in all, in scattered sets of words. More finds rarer patterns, and takes longer.
constexpr int kErasureBudget = 10000;
// Floors for an edit, and for each parity bit when one goes through the solver, and for
// matching the further edits.
constexpr double kEditWork = 0.3, kSolverWork = 0.0025, kMatchWork = 350;

} // namespace

bool SoftDecoder::check(const BlockCode& code, SoftWords& words) {
    code_ = &code;
    words_ = &words;
    syndrome_.assign(code.limbs(), 0);
    code.add_syndrome(words.bits().data(), 0, code.length(), syndrome_.data());
    return std::all_of(syndrome_.begin(), syndrome_.end(), [](uint64_t limb) { return !limb; });
}

bool SoftDecoder::correct(const BlockCode& code, SoftWords& words) {
    if (check(code, words))
        return true;
    best_.clear();
    edits_.start(code, words);
    search_runners_up();
    if (best_.empty())
        search_erasures();
    budget_.spend(kEditWork * edits_.count());
    if (best_.empty())
        return false;
    words.bits() = best_;
    return true;
}

void SoftDecoder::offer_to_solver(int edit) {
    budget_.spend(kSolverWork * code_->parity_bits());
    if (solver_.add(edits_.column(edit)))
        kept_.push_back(edit);
}

void SoftDecoder::search_runners_up() {
    const int parity = code_->parity_bits();
    solver_.reset(syndrome_);
    kept_.clear();
    while (solver_.rank() < parity - kConvincingBits && !solver_.is_solved() &&
           edits_.append_likeliest())
        offer_to_solver(edits_.count() - 1);
    if (solver_.is_solved()) {
        best_cost_ = HUGE_VAL;
        consider({});
        return;
    }
    if (!budget_.has_spare())
        return;
    // From here on solutions come by chance too, and chance offers one at about this cost.
    best_cost_ = parity * std::log(2.0);
    const int first = edits_.count();
    while (edits_.count() < first + kFurtherEdits && edits_.append_likeliest()) {
    }
    budget_.spend(kMatchWork);
    match_further_edits(first);
    for (int edit = first; edit < edits_.count() && !solver_.is_solved(); ++edit)
        offer_to_solver(edit);
    consider({});
}

// Meets in the middle: looks up, by its remainder, the edit that completes each set of 0 to 2.
void SoftDecoder::match_further_edits(int first) {
    constexpr uint32_t kBuckets = 1 << 13;
    const int count = edits_.count() - first;
    solver_.choose_remainder_bits(code_->parity_bits());
    remainders_.resize(count);
    bucket_next_.resize(count);
    bucket_heads_.assign(kBuckets, -1);
    for (int i = 0; i < count; ++i) {
        remainders_[i] = solver_.remainder(edits_.column(first + i));
        if (remainders_[i] != 0)
            bucket_next_[i] = std::exchange(bucket_heads_[remainders_[i] % kBuckets], i);
    }
    int candidates = 0;
    const auto complete = [&](uint32_t wanted, int after, auto... chosen) {
        for (int i = bucket_heads_[wanted % kBuckets]; i > after; i = bucket_next_[i])
            if (remainders_[i] == wanted && ++candidates <= kMaxCandidates)
                consider({first + chosen..., first + i});
    };
    const uint32_t target = solver_.target_remainder();
    complete(target, -1);
    for (int i = 0; i < count; ++i)
        if (remainders_[i] != 0)
            complete(target ^ remainders_[i], i, i);
    for (int j = 1, few = 0; j < count && few < kFirstFew; few += remainders_[j++] != 0)
        for (int i = 0; i < j && remainders_[j] != 0; ++i)
            if (remainders_[i] != 0)
                complete(target ^ remainders_[i] ^ remainders_[j], j, i, j);
}

// The word that was sent may be no runner-up at all: it faded, or another transmitter put a
// confident one in its place. Erases each word in turn, then runs of them, then scattered sets,
// with the likeliest edits in the room that is left.
void SoftDecoder::search_erasures() {
    const int count = code_->words(), word_bits = code_->word_bits();
    const int room = code_->parity_bits() - kConvincingBits;
    if (room < word_bits || !budget_.has_spare())
        return;
    const int first_flip = edits_.count();
    for (int word = 0; word < count; ++word)
        for (int bit = 0; bit < word_bits; ++bit)
            edits_.append_bit_flip(word, bit);
    const std::vector<int> likeliest = kept_;
    Gf2Solver seeded;
    const auto leave_room_for = [&](int words) {
        solver_.reset(syndrome_);
        kept_.clear();
        for (int i = 0; i < std::min(room - words * word_bits, int(likeliest.size())); ++i)
            offer_to_solver(likeliest[i]);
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
        best_cost_ = HUGE_VAL;
        consider({});
        return !best_.empty();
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
    for (int trial = 0; trial < kErasureBudget / room && budget_.has_spare(); ++trial) {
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
