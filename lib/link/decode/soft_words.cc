// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/soft_words.h"

#include "common/vector_math.h"
#include "link/frame/galois_field.h"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace chirpim {
namespace {

// Runners-up that differ in one chirp, and how many of the best are also tried two at a time. More
// cost time; with fewer, the word that was sent is more often missing.
constexpr int kSwapsPerWord = 128, kPairedSwaps = 20;
// Most words are asked for only so many runners-up, which the first few swaps nearly always hold.
constexpr int kFirstAlternatives = 4, kFirstSwaps = 6;
constexpr int kShifts[] = {0, 1, -1, kLargestShift, -kLargestShift};
// Nats by which a word may beat the one decided on. More lets a symbol that fits no word pay for
// the rest of a chance codeword.
constexpr double kBestSurprise = 3;

} // namespace

SoftWords::SoftWords(const Layout& layout)
    : layout_(layout), size_(layout.waveform.subcarriers), active_(layout.waveform.active),
      word_code_(layout), detector_(layout), psk_(layout.waveform.psk_order), trial_(active_),
      residual_(size_), power_(size_) {
    const int order = psk_.order();
    for (const int turn : {0, 1, order / 2, order - 1})
        if (turn < order && std::find(turns_.begin(), turns_.end(), turn) == turns_.end())
            turns_.push_back(turn);
    for (size_t i = 1; i < turns_.size(); ++i)
        slips_.push_back({turns_[i], 0});
    for (size_t i = 1; i < std::size(kShifts); ++i)
        slips_.push_back({0, kShifts[i]});
}

void SoftWords::start(BlockShape shape, int first_symbol) {
    const int words = shape.words;
    word_code_.set_version(shape.version);
    detector_.set_version(shape.version);
    word_bits_.resize(word_code_.bits());
    first_bit_ = layout_.bit_position(shape.version, first_symbol);
    count_ = 0;
    words_.resize(words);
    chirps_.resize(size_t(words) * active_);
    bits_.resize(size_t(words) * word_code_.bits());
    responses_.clear();
    response_centres_.clear();
    alternative_chirps_.clear();
}

// Grown as needed, since a false header can announce a very long block.
Complex* SoftWords::next_spectrum() {
    spectra_.resize(std::max(spectra_.size(), size_t(count_ + 1) * size_));
    return spectrum(count_);
}

void SoftWords::decide(int word) {
    bits_of(word, chirps(word), {}, &bits_[size_t(word) * word_code_.bits()]);
}

bool SoftWords::bits_of(int word, const Chirp* chirps, Slip slip, uint8_t* bits) {
    for (int j = 0; j < active_; ++j)
        trial_[j] = slip.undo(chirps[j], layout_.waveform);
    if (slip.shift != 0)
        sort_by_index(trial_.data(), active_);
    const bool valid = word_code_.decode(trial_.data(), bits);
    scramble(bits, word_code_.bits(), position(word));
    return valid;
}

void SoftWords::encode(int word, const uint8_t* bits, Chirp* chirps) {
    std::copy_n(bits, word_code_.bits(), word_bits_.begin());
    scramble(word_bits_.data(), word_code_.bits(), position(word));
    word_code_.encode(word_bits_.data(), chirps);
}

void SoftWords::shift(int word, int indices) {
    std::rotate(spectrum(word), spectrum(word) + (size_ - indices) % size_, spectrum(word) + size_);
    for (int j = 0; j < active_; ++j)
        chirps(word)[j] = Slip{0, indices}.undo(chirps(word)[j], layout_.waveform);
    sort_by_index(chirps(word), active_);
    forget_alternatives(word);
    decide(word);
}

void SoftWords::forget_alternatives(int word) {
    words_[word].alternatives.clear();
    words_[word].swaps.clear();
    words_[word].wanted_swaps = 0;
}

int SoftWords::scrambling(int word, int slot) const {
    const int count = layout_.slots.bits;
    uint8_t bits[kMostFieldBits] = {};
    scramble(bits, count, position(word) + slot * count);
    return read_bits(bits, count);
}

void SoftWords::note_response(const Complex* values, int age) {
    responses_.insert(responses_.end(), values, values + size_);
    response_centres_.push_back(count_ - age);
}

void SoftWords::reconsider(const std::vector<Hindsight>& hindsight) {
    assert(int(hindsight.size()) == count_ && !response_centres_.empty());
    const int last = int(response_centres_.size()) - 1;
    int current = -1;
    for (int word = 0; word < count_; ++word) {
        const Hindsight& known = words_[word].known = hindsight[word];
        int wanted = std::max(current, 0);
        while (wanted < last && response_centres_[wanted] < word)
            ++wanted;
        if (wanted != current) {
            current = wanted;
            detector_.set_response(response(current), float(known.noise));
            std::copy_n(detector_.gram(), size_, response(current));
        }
        Phasor undo = delay_ramp(layout_, 0, -known.delay);
        undo.first /= known.gain;
        rotate(undo, spectrum(word), spectrum(word), size_);
        if (known.is_final)
            detector_.match(spectrum(word));
        else
            detector_.detect(spectrum(word), chirps(word));
        std::copy_n(detector_.matched(), size_, spectrum(word));
        words_[word].response = current;
        words_[word].fit = fit(word, chirps(word));
        words_[word].best = likelihood(word, words_[word].fit);
        forget_alternatives(word);
        decide(word);
    }
}

WordFit SoftWords::fit(int word, const Chirp* candidate) {
    return fit_word(psk_, candidate, active_, spectrum(word), response(words_[word].response));
}

// In nats, up to a constant, at the phase that best suits both the word and the other symbols. The
// word is taken to have arrived turned back by `turn`.
double SoftWords::likelihood(int word, const WordFit& fit, int turn) const {
    const Hindsight& known = words_[word].known;
    const double scale = 2 / known.noise;
    const std::complex<double> sum =
        scale * fit.correlation * psk_.exact_point(turn) + known.phase_prior;
    return std::sqrt(sum.real() * sum.real() + sum.imag() * sum.imag()) - scale * fit.overlap;
}

// Viterbi's algorithm over what the slips so far add up to.
double SoftWords::cost_of(const Bytes& bits, double limit) {
    constexpr size_t kMostTurns = 4;
    const size_t word_bits = word_code_.bits();
    double costs[std::size(kShifts)][kMostTurns], least = 0;
    std::fill_n(costs[0], std::size(kShifts) * kMostTurns, HUGE_VAL);
    costs[0][0] = 0;
    for (int word = 0; word < count_ && least < limit; ++word) {
        const Word& seen = words_[word];
        const uint8_t* sent_bits = &bits[word * word_bits];
        chirpim::Word sent;
        if (std::equal(sent_bits, sent_bits + word_bits, &bits_[word * word_bits]))
            std::copy_n(chirps(word), active_, sent.begin());
        else
            encode(word, sent_bits, sent.data());
        const double shifted = least + seen.known.shift_cost;
        least = HUGE_VAL;
        for (size_t shift = 0; shift < std::size(kShifts); ++shift) {
            double* const row = costs[shift];
            const double slipped =
                std::min(shifted, *std::min_element(row, row + kMostTurns) + seen.known.slip_cost);
            if (slipped == HUGE_VAL)
                continue;
            for (int j = 0; j < active_; ++j)
                trial_[j] = Slip{0, -kShifts[shift]}.undo(sent[j], layout_.waveform);
            const WordFit found = fit(word, trial_.data());
            for (size_t turn = 0; turn < turns_.size(); ++turn) {
                row[turn] =
                    std::min(row[turn], slipped) +
                    std::max(seen.best - likelihood(word, found, turns_[turn]), -kBestSurprise);
                least = std::min(least, row[turn]);
            }
        }
    }
    return least;
}

const Complex* SoftWords::without_others(int word, int place) {
    const Chirp* decided = chirps(word);
    std::copy_n(spectrum(word), size_, residual_.begin());
    for (int j = 0; j < active_; ++j)
        if (j != place)
            add_shifted(response(words_[word].response), -psk_.point(decided[j].phase),
                        decided[j].index, residual_.data(), size_);
    return residual_.data();
}

// Appends replacements for one chirp, from the `wanted` indices where most is left unexplained by
// the other chirps.
void SoftWords::find_swaps(int word, int slot, int wanted) {
    const Chirp* decided = chirps(word);
    without_others(word, slot);
    multiply(residual_.data(), float(1 / words_[word].known.noise), residual_.data(), size_);
    powers(residual_.data(), power_.data(), size_);
    for (int j = 0; j < active_; ++j)
        if (j != slot)
            power_[decided[j].index] = -1;

    const int order = psk_.order();
    const auto score = [&](int index, int phase) {
        return 2 * psk_.score(residual_[index], phase);
    };
    const float held = score(decided[slot].index, decided[slot].phase);
    // Bisection is quicker than sorting, and the count need not be exact.
    float low = 0, high = summarise_power(residual_.data(), size_).peak;
    for (int step = 0; step < 24; ++step) {
        const float middle = (low + high) / 2;
        const int above = int(std::count_if(power_.begin(), power_.end(),
                                            [middle](float power) { return power > middle; }));
        (above >= wanted ? low : high) = middle;
        if (above >= wanted && above <= wanted + wanted / 4 + 1)
            break;
    }
    for (int index = 0, found = 0; index < size_ && found < 2 * wanted; ++index) {
        if (power_[index] < low)
            continue;
        ++found;
        const int nearest = psk_.nearest(residual_[index]);
        const int next = (residual_[index] * std::conj(psk_.point(nearest))).imag() < 0 ? -1 : 1;
        for (int side = 0; side < std::min(order, 2); ++side) {
            const int phase = (nearest + side * next) & (order - 1);
            if (index != decided[slot].index || phase != decided[slot].phase)
                swaps_.push_back({held - score(index, phase), slot, {index, phase}});
        }
    }
}

void SoftWords::offer(int word, std::initializer_list<Swap> swaps) {
    std::copy_n(chirps(word), active_, trial_.begin());
    for (const Swap& swap : swaps)
        trial_[swap.slot] = swap.chirp;
    sort_by_index(trial_.data(), active_);
    const auto same_index = [](Chirp a, Chirp b) { return a.index == b.index; };
    if (std::adjacent_find(trial_.begin(), trial_.end(), same_index) != trial_.end())
        return;
    const float cost = float(words_[word].best - likelihood(word, fit(word, trial_.data())));
    words_[word].alternatives.push_back({cost, int(alternative_chirps_.size())});
    alternative_chirps_.insert(alternative_chirps_.end(), trial_.begin(), trial_.end());
}

// Appends the words that about this many of the best swaps make, and that are not yet listed.
void SoftWords::list_alternatives(int word, int wanted) {
    const auto cheaper = [](const auto& a, const auto& b) { return a.cost < b.cost; };
    swaps_.clear();
    for (int slot = 0; slot < active_; ++slot)
        find_swaps(word, slot, std::max(kFirstSwaps, wanted / active_));
    std::sort(swaps_.begin(), swaps_.end(), cheaper);
    swaps_.resize(std::min<size_t>(swaps_.size(), wanted));

    std::vector<Alternative>& list = words_[word].alternatives;
    std::vector<Swap>& used = words_[word].swaps;
    const size_t given = std::min<size_t>(list.size(), kFirstAlternatives), before = used.size();
    for (const Swap& swap : swaps_) {
        const auto is_same = [&](const Swap& old) {
            return old.slot == swap.slot && old.chirp == swap.chirp;
        };
        if (std::any_of(used.begin(), used.begin() + before, is_same))
            continue;
        offer(word, {swap});
        for (size_t other = 0; used.size() < kPairedSwaps && other < used.size(); ++other)
            if (used[other].slot != swap.slot)
                offer(word, {swap, used[other]});
        used.push_back(swap);
    }
    std::sort(list.begin() + given, list.end(), cheaper);
    words_[word].wanted_swaps = wanted;
}

const Alternative* SoftWords::alternative(int word, int place) {
    const Word& listed = words_[word];
    const auto count = [&] { return int(listed.alternatives.size()); };
    if (listed.wanted_swaps == 0)
        list_alternatives(word, kFirstSwaps);
    if (listed.wanted_swaps == kFirstSwaps && place >= std::min(count(), kFirstAlternatives))
        list_alternatives(word, kSwapsPerWord);
    return place < count() ? &listed.alternatives[place] : nullptr;
}

} // namespace chirpim
