// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/ml_detector.h"

#include <algorithm>
#include <climits>
#include <cmath>

namespace chirpim {
namespace {

// Indices scanned for one symbol, a few milliseconds' worth. With more, a noisy symbol stalls a
// flowgraph; with fewer, small waveforms lose the exact search.
constexpr double kAffordableWork = 1 << 23;
constexpr int kBranchOverhead = 64; // a branch costs as much as scanning this many indices
// With more chirps or phases than these, the bound is too loose to end a search early.
constexpr int kMostBoundedChirps = 4, kMostBoundedPhases = 16;
// Branches tried where the worst case is unaffordable. More only cost time on hopeless symbols;
// fewer send good symbols on to the slower searches.
constexpr int kPairBudget = 1024, kDeepBudget = 64;
// Paths kept in the first round and in later ones. Time grows with them; too few lose the word.
constexpr int kNarrowBeam = 16, kWideBeam = 128;
// The least noise that each round assumes, over the misfit. Too little makes the whitening
// ill-conditioned, and too much blurs neighbouring chirps, so the rounds try a range. The last
// takes the whole misfit for noise.
constexpr float kLeastNoise[] = {1e-2f, 1e-2f, 1e-4f, 1};
// Overlap of two chirps, 0 to 1. Below the first, single moves find the word unless a peak is left:
// higher misses words, lower runs beams for nothing. Above the second, the narrow beam is not
// trusted.
constexpr float kMildOverlap = 0.35f, kSevereOverlap = 0.95f;
// Energy of one chirp over the misfit. Below it the likeliest word is wrong anyway; a higher value
// gives up on words that can be found.
constexpr float kHopelessSnr = 10;
constexpr float kRounding = 1e-10f; // a misfit this far below the signal is an exact fit
// Nats above the expected highest of M noise peaks: noise passes it in 2% of symbols. Less runs
// beams on noise, and more overlooks a missed chirp.
constexpr float kPeakMargin = 4;
// The share of a cancelled pair's remainder that counts as a peak. Less takes the error of the
// response for a chirp.
constexpr float kLeastRemainder = 0.1f;
// Standard deviations by which the misfit may pass the stated noise and still be only noise.
constexpr float kMisfitSpread = 4;

int tree_budget(const Parameters& p) {
    double level = 1, branches = 0;
    for (int depth = 1; depth < p.active; ++depth) {
        level *= double(p.subcarriers - depth + 1) * p.psk_order / depth;
        branches += level;
    }
    const bool affordable = branches * std::max(p.subcarriers, kBranchOverhead) <= kAffordableWork;
    if (affordable && p.psk_order <= TreeSearch::kTrackedPhases)
        return INT_MAX;
    if (p.active > kMostBoundedChirps || p.psk_order > kMostBoundedPhases)
        return 0;
    return p.active == 2 ? kPairBudget : kDeepBudget;
}

bool same_indices(Word a, Word b, int count) {
    sort_by_index(a.data(), count);
    sort_by_index(b.data(), count);
    return std::equal(a.begin(), a.begin() + count, b.begin(),
                      [](Chirp x, Chirp y) { return x.index == y.index; });
}

// A place early in the widest gap, so that the beam's predictor is long by the first chirp.
int quiet_index(Word word, int count, int subcarriers) {
    sort_by_index(word.data(), count);
    int previous = word[count - 1].index - subcarriers, widest = 0, place = 0;
    for (int j = 0; j < count; previous = word[j++].index)
        if (word[j].index - previous > widest) {
            widest = word[j].index - previous;
            place = previous + widest / 4 + 1;
        }
    return (place + subcarriers) % subcarriers;
}

} // namespace

MlDetector::MlDetector(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      budget_(tree_budget(parameters)), response_(subcarriers_), vector_(subcarriers_),
      bins_(subcarriers_), scores_(subcarriers_), dft_(subcarriers_, Fft::Direction::forward),
      matched_(parameters), gram_(parameters), tree_(parameters), equalizer_(parameters),
      peaks_(parameters), local_(parameters), beam_(parameters) {}

void MlDetector::set_response(const Complex* response, float noise_var) {
    std::copy_n(response, subcarriers_, response_.begin());
    noise_var_ = noise_var;
    tree_.set_gram(gram_.despread(response_.data(), response_.data()));
}

void MlDetector::detect(const Complex* received, Chirp* chirps) {
    Word word;
    for (int j = 0; j < active_; ++j)
        word[j] = {j, 0};
    tree_.set_matched(match(received));
    // One value that is not finite spoils every output of the transform.
    if (std::isfinite(std::norm(tree_.matched(0))) && !tree_.complete(word, 0, budget_))
        improve(received, word);
    std::copy_n(word.begin(), active_, chirps);
    sort_by_index(chirps, active_);
}

// The mean of |Y_k - what the word would give|^2: the noise variance, if the word is right.
float MlDetector::misfit(const Complex* received, const Word& word) {
    std::fill(vector_.begin(), vector_.end(), Complex{});
    for (int j = 0; j < active_; ++j)
        vector_[word[j].index] = tree_.psk().point(word[j].phase);
    dft_(vector_.data(), bins_.data());
    std::rotate_copy(bins_.begin(), bins_.begin() + subcarriers_ / 2 + 1, bins_.end(),
                     vector_.begin());
    for (int n = 0; n < subcarriers_; ++n)
        vector_[n] = received[n] - response_[n] * vector_[n];
    return energy(vector_.data(), subcarriers_) / subcarriers_;
}

// Whether what the word leaves unexplained looks more like chirps than like white noise. Two
// chirps that cancel each other leave 1 - overlap; much less is put down to an imperfect response.
bool MlDetector::leaves_a_peak(const Word& word, float misfit) {
    tree_.psk().best_scores(tree_.residual(word, active_), subcarriers_, scores_.data());
    const float peak = scores_[argmax(scores_.data(), subcarriers_)];
    const float noise_peak =
        misfit / gram()[0].real() * (std::log(float(subcarriers_)) + kPeakMargin);
    return peak * peak > noise_peak && peak > kLeastRemainder * (1 - tree_.largest_overlap());
}

bool MlDetector::search_beam(const Complex* received, float noise_var, int width, Word& word) {
    const int found = beam_.run(response_.data(), received, noise_var,
                                quiet_index(word, active_, subcarriers_), width);
    Word best = word;
    for (int number = 0; number < found; ++number) {
        Word next = beam_.word(number);
        tree_.force_into_code(next);
        if (number == 0)
            best = next;
        else
            tree_.keep_better(best, next);
    }
    local_.polish(tree_, best);
    return tree_.keep_better(word, best);
}

void MlDetector::improve(const Complex* received, Word& word) {
    local_.polish(tree_, word);

    Word linear;
    equalizer_.set_response(response_.data(), noise_var_);
    peaks_.detect(equalizer_.equalize(received), linear.data());
    Word wrapped = linear; // what the paper's receiver would deliver
    tree_.code().wrap(wrapped.data());
    tree_.keep_better(word, wrapped);
    tree_.force_into_code(linear);
    const bool agreed = same_indices(word, linear, active_);
    if (!agreed || tree_.metric(linear) > tree_.metric(word)) {
        local_.polish(tree_, linear);
        tree_.keep_better(word, linear);
    }

    const float chirp_energy = gram()[0].real();
    const float exact_fit = kRounding * chirp_energy * active_ / subcarriers_;
    float left = misfit(received, word);
    if (!(left > exact_fit && left * kHopelessSnr < chirp_energy))
        return;
    bool peak = leaves_a_peak(word, left);
    if (!peak && (agreed || tree_.largest_overlap() < kMildOverlap))
        return;

    // The misfit bounds the noise from above, whatever the caller said it was. Each round that
    // finds a better word tightens that bound, and so sharpens the next round.
    for (int round = 0; round < int(std::size(kLeastNoise)); ++round) {
        const float noise = std::clamp(noise_var_, left * kLeastNoise[round], left);
        const bool improved = search_beam(received, noise, round ? kWideBeam : kNarrowBeam, word);
        if (improved) {
            left = misfit(received, word);
            peak = leaves_a_peak(word, left);
        }
        const bool noise_is_all =
            left < noise_var_ * (1 + kMisfitSpread / std::sqrt(float(subcarriers_)));
        const bool hard = round == 0 && (improved || tree_.largest_overlap() > kSevereOverlap);
        if (left <= exact_fit || (!peak && !hard && (noise_is_all || !improved)))
            return;
    }
}

} // namespace chirpim
