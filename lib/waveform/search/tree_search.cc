// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/search/tree_search.h"

#include "waveform/search/word_metric.h"

#include <algorithm>

namespace chirpim {
namespace {

uint64_t phase_bit(int phase) {
    return uint64_t{1} << (phase % TreeSearch::kTrackedPhases);
}

} // namespace

TreeSearch::TreeSearch(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      code_(parameters), psk_(parameters.psk_order), gram_(2 * subcarriers_),
      matched_(subcarriers_), overlap_bound_(active_ + 1),
      residuals_(active_ + 1, SplitVector(subcarriers_)),
      scores_(active_, Buffer<float>(subcarriers_)), tried_phases_(subcarriers_),
      tried_(subcarriers_ * std::min(psk_.order(), kTrackedPhases)) {}

void TreeSearch::set_gram(const Complex* gram) {
    scale_ = 1 / gram[0].real();
    gram_.assign(gram, subcarriers_, scale_);
    gram_.assign(gram, subcarriers_, scale_, subcarriers_);

    // Each of n chirps sees the others at n - 1 different distances, and a pair counts once.
    float* gains = scores_[0].data();
    residuals_[0].assign(gram, subcarriers_, -scale_);
    psk_.best_scores(residuals_[0], subcarriers_, gains);
    gains[0] = kExcluded;
    float sum = 0;
    for (int n = 2; n <= active_; ++n) {
        const int distance = argmax(gains, subcarriers_);
        sum += gains[distance];
        gains[distance] = kExcluded;
        overlap_bound_[n] = sum * n / 2;
    }
}

void TreeSearch::set_matched(const Complex* matched) {
    matched_.assign(matched, subcarriers_, scale_);
}

double TreeSearch::metric(const Word& word) const {
    const auto z = [this](int index) { return matched(index); };
    const auto gram = [this](int a, int b) { return overlap(a, b); };
    return fit_word_by(psk_, word.data(), active_, z, gram).metric();
}

bool TreeSearch::keep_better(Word& word, const Word& other) const {
    const bool better = metric(other) > metric(word) + 1e-12; // not just summed in another order
    if (better)
        word = other;
    return better;
}

void TreeSearch::force_into_code(Word& word) {
    sort_by_index(word.data(), active_);
    int kept = 0;
    while (kept < active_ && word[kept].index <= code_.highest_addition(word.data(), kept))
        ++kept;
    if (kept < active_)
        complete(word, kept, 0);
}

void TreeSearch::subtract(const SplitVector& from, Chirp chirp, SplitVector& out) const {
    subtract_scaled(from, psk_.point(chirp.phase), gram_, subcarriers_ - chirp.index, out);
}

const SplitVector& TreeSearch::residual(const Word& word, int count) {
    const SplitVector* rest = &matched_;
    for (int j = 0; j < count; ++j) {
        subtract(*rest, word[j], residuals_[j + 1]);
        rest = &residuals_[j + 1];
    }
    return *rest;
}

bool TreeSearch::complete(Word& word, int kept, int budget) {
    std::copy_n(word.begin(), kept, path_.begin());
    found_ = false;
    budget_ = budget;
    descend(kept, residual(word, kept), 0);
    if (found_)
        std::copy_n(best_.begin(), active_, word.begin());
    return budget_ >= 0;
}

// Walks outwards from the nearest point; -1 once all have been tried.
int TreeSearch::best_untried_phase(int index, Complex value) const {
    const int nearest = psk_.nearest(value);
    const uint64_t tried = tried_phases_[index];
    if (!(tried & phase_bit(nearest)))
        return nearest;
    const int mask = psk_.order() - 1;
    const int side = (value * std::conj(psk_.point(nearest))).imag() < 0 ? -1 : 1;
    for (int step = 1; 2 * step <= std::min(psk_.order(), kTrackedPhases); ++step)
        for (const int phase : {(nearest + side * step) & mask, (nearest - side * step) & mask})
            if (!(tried & phase_bit(phase)))
                return phase;
    return -1;
}

void TreeSearch::descend(int depth, const SplitVector& rest, float gain) {
    const int left = active_ - depth;
    const int count = code_.highest_addition(path_.data(), depth) + 1;
    if (count == 0)
        return;
    float* scores = scores_[depth].data();
    psk_.best_scores(rest, count, scores);
    for (int j = 0; j < depth; ++j)
        scores[path_[j].index] = kExcluded;

    if (left == 1) {
        const int index = argmax(scores, count);
        if (scores[index] > kExcluded && (!found_ || gain + scores[index] > best_gain_)) {
            path_[depth] = {index, psk_.nearest(rest[index])};
            std::copy_n(path_.begin(), active_, best_.begin());
            best_gain_ = gain + scores[index];
            found_ = true;
        }
        return;
    }

    const int tried_before = tried_count_;
    for (int index = argmax(scores, count); scores[index] > kExcluded && budget_ >= 0;) {
        const Complex value = rest[index];
        const Chirp lead{index, best_untried_phase(index, value)};
        const float score = lead.phase < 0 ? kExcluded : psk_.score(value, lead.phase);
        if (tried_phases_[index] && score < scores[index]) { // tried further up the tree
            scores[index] = score;
            index = argmax(scores, count);
            continue;
        }
        const bool greedy = !found_ && tried_count_ == tried_before;
        tried_phases_[index] |= phase_bit(lead.phase);
        tried_[tried_count_++] = lead;
        const int next_phase = best_untried_phase(index, value);
        scores[index] = next_phase < 0 ? kExcluded : psk_.score(value, next_phase);
        index = argmax(scores, count);

        const float bound = gain + score + (left - 1) * scores[index] + overlap_bound_[left];
        if (!greedy && ((found_ && bound <= best_gain_) || --budget_ < 0))
            break;
        path_[depth] = lead;
        subtract(rest, lead, residuals_[depth + 1]);
        descend(depth + 1, residuals_[depth + 1], gain + score);
    }
    for (; tried_count_ > tried_before; --tried_count_) {
        const Chirp chirp = tried_[tried_count_ - 1];
        tried_phases_[chirp.index] &= ~phase_bit(chirp.phase);
    }
}

} // namespace chirpim
