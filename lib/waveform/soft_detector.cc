// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/soft_detector.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Up to this many bits a symbol, every word is summed: about 0.2 ms for the largest.
constexpr int kMostExactBits = 12;
// Otherwise, for each number of chirps exchanged, the list has at most this many words a chirp.
// Time grows with both; with less, the LLRs of noisy symbols are overconfident.
constexpr int kWordsPerChirp = 128, kMostExchanged = 3;
constexpr double kLargestNats = 500; // sums of exp(this) stay within a double
// The least noise assumed, over a chirp's energy: that of rounding to single precision.
constexpr double kRoundingNoise = 1e-6;

double combinations(int n, int k) {
    double count = 1;
    for (int j = 0; j < k; ++j)
        count *= double(n - j) / (j + 1);
    return count;
}

std::vector<int> rivals_for(const Parameters& p, int bits) {
    const int all = p.subcarriers * p.psk_order - p.active;
    if (bits <= kMostExactBits)
        return std::vector<int>(std::min(p.active, all) + 1, all);
    std::vector<int> rivals{0};
    for (int exchanged = 1; exchanged <= std::min(p.active, kMostExchanged); ++exchanged) {
        const double choices = kWordsPerChirp * p.active / combinations(p.active, exchanged);
        int count = 0;
        while (count < all && combinations(count + 1, exchanged) <= choices)
            ++count;
        rivals.push_back(count);
    }
    return rivals;
}

} // namespace

SoftDetector::SoftDetector(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      code_(parameters), psk_(parameters.psk_order),
      rivals_for_(rivals_for(parameters, code_.bits())), residual_(subcarriers_),
      alone_(subcarriers_), scratch_(subcarriers_), scores_(subcarriers_), dropped_slots_(active_),
      changes_(2 * active_), bits_(code_.bits()), sums_(code_.bits()) {}

void SoftDetector::weigh(const Chirp* best, const Complex* matched, const Complex* gram,
                         float noise_var, float* llrs) {
    std::fill_n(llrs, code_.bits(), 0.0f);
    const float energy = gram[0].real();
    if (!(energy > 0 && std::isfinite(energy) && std::isfinite(std::norm(matched[0]))))
        return;
    best_ = best;
    gram_ = gram;
    nats_ = 2 / std::max<double>(noise_var, kRoundingNoise * energy);
    std::copy_n(matched, subcarriers_, residual_.begin());
    for (int j = 0; j < active_; ++j)
        add_shifted(gram, -psk_.point(best[j].phase), best[j].index, residual_.data(),
                    subcarriers_);
    list_rivals();

    std::fill(sums_.begin(), sums_.end(), std::array<double, 2>{});
    least_likelihood_ = 1;
    std::copy_n(best, active_, word_.begin());
    for (exchanged_ = 0; exchanged_ < int(rivals_for_.size()); ++exchanged_)
        if (exchanged_ <= rivals_for_[exchanged_])
            drop(0, 0, 0);

    // A value that no listed word gives a bit is taken to be as likely as the list's worst word.
    for (int n = 0; n < code_.bits(); ++n) {
        const double llr = std::log(std::max(sums_[n][1], least_likelihood_)) -
                           std::log(std::max(sums_[n][0], least_likelihood_));
        llrs[n] = std::isnan(llr) ? 0 : float(std::clamp(llr, -kLargestNats, kLargestNats));
    }
}

// Ranks the chirps outside the ML word by the best word that exchanges only one.
void SoftDetector::list_rivals() {
    places_.resize(subcarriers_);
    for (int index = 0; index < subcarriers_; ++index)
        places_[index] = {kExcluded, index, 0, {}, 0};
    for (int j = 0; j < active_; ++j) {
        const Chirp own = best_[j];
        alone_ = residual_;
        add_shifted(gram_, psk_.point(own.phase), own.index, alone_.data(), subcarriers_);
        psk_.best_scores(alone_.data(), subcarriers_, scratch_, scores_.data());
        const float given_up = psk_.score(alone_[own.index], own.phase);
        for (int index = 0; index < subcarriers_; ++index)
            if (scores_[index] - given_up > places_[index].gain)
                places_[index] = {scores_[index] - given_up, index, 0, alone_[index], given_up};
    }

    rivals_.clear();
    std::make_heap(places_.begin(), places_.end());
    while (int(rivals_.size()) < rivals_for_[1]) {
        std::pop_heap(places_.begin(), places_.end());
        Place& place = places_.back();
        const Chirp chirp{place.index, next_phase(place)};
        if (std::find(best_, best_ + active_, chirp) == best_ + active_)
            rivals_.push_back(chirp);
        if (++place.taken == psk_.order()) {
            places_.pop_back();
        } else {
            place.gain = psk_.score(place.value, next_phase(place)) - place.given_up;
            std::push_heap(places_.begin(), places_.end());
        }
    }
}

// Walks outwards from the nearest point, to each side in turn.
int SoftDetector::next_phase(const Place& place) const {
    const int nearest = psk_.nearest(place.value);
    const bool above = (place.value * std::conj(psk_.point(nearest))).imag() > 0;
    const int steps = (place.taken + 1) / 2;
    return (nearest + (above == (place.taken % 2 == 1) ? steps : -steps)) & (psk_.order() - 1);
}

// What Re(d^H z) - d^H G d / 2 gains when `value` is added to d[index], after `depth` changes.
double SoftDetector::change(int depth, int index, std::complex<double> value) {
    std::complex<double> rest = residual_[index];
    for (int n = 0; n < depth; ++n) {
        const int distance = index - changes_[n].index;
        rest -= std::complex<double>(gram_[distance < 0 ? distance + subcarriers_ : distance]) *
                changes_[n].value;
    }
    changes_[depth] = {index, value};
    return rest.real() * value.real() + rest.imag() * value.imag() - gram_[0].real() / 2;
}

void SoftDetector::drop(int dropped, int first_slot, double gain) {
    if (dropped == exchanged_)
        return add(0, 0, gain);
    for (int slot = first_slot; slot + exchanged_ - dropped <= active_; ++slot) {
        const Chirp chirp = best_[slot];
        dropped_slots_[dropped] = slot;
        word_[slot].index = -1;
        drop(dropped + 1, slot + 1,
             gain + change(dropped, chirp.index, -psk_.exact_point(chirp.phase)));
        word_[slot] = chirp;
    }
}

void SoftDetector::add(int added, int first_rival, double gain) {
    if (added == exchanged_)
        return count_word(gain);
    for (int n = first_rival; n + exchanged_ - added <= rivals_for_[exchanged_]; ++n) {
        const Chirp rival = rivals_[n];
        if (std::any_of(word_.begin(), word_.begin() + active_,
                        [=](Chirp chirp) { return chirp.index == rival.index; }))
            continue;
        word_[dropped_slots_[added]] = rival;
        add(added + 1, n + 1,
            gain + change(exchanged_ + added, rival.index, psk_.exact_point(rival.phase)));
        word_[dropped_slots_[added]].index = -1;
    }
}

void SoftDetector::count_word(double gain) {
    std::copy_n(word_.begin(), active_, sorted_.begin());
    sort_by_index(sorted_.data(), active_);
    if (!code_.decode(sorted_.data(), bits_.data()))
        return;
    const double likelihood = std::exp(std::clamp(gain * nats_, -kLargestNats, kLargestNats));
    least_likelihood_ = std::min(least_likelihood_, likelihood);
    for (std::size_t n = 0; n < bits_.size(); ++n)
        sums_[n][bits_[n]] += likelihood;
}

} // namespace chirpim
