// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/soft_words.h"

#include "common/vector_math.h"
#include "waveform/search/word_metric.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr int kSwapsPerWord = 128; // runners-up that differ in one chirp
constexpr int kPairedSwaps = 20;   // the best of those are also tried two at a time

} // namespace

SoftWords::SoftWords(const Layout& layout)
    : layout_(layout), size_(layout.waveform.subcarriers), active_(layout.waveform.active),
      index_code_(layout.waveform), detector_(layout.waveform), psk_(layout.waveform.psk_order),
      trial_(active_), word_bits_(layout.word_bits), residual_(size_), power_(size_) {}

void SoftWords::start(int words, int first_symbol) {
    first_symbol_ = first_symbol;
    count_ = 0;
    words_.resize(words);
    spectra_.resize(std::max(spectra_.size(), size_t(words) * size_));
    chirps_.resize(size_t(words) * active_);
    bits_.resize(size_t(words) * layout_.word_bits);
    responses_.clear();
    response_centres_.clear();
    alternative_chirps_.clear();
}

void SoftWords::decide(int word) {
    uint8_t* bits = &bits_[size_t(word) * layout_.word_bits];
    index_code_.decode(chirps(word), bits);
    scramble(bits, layout_.word_bits, position(word));
}

void SoftWords::commit(const Reading& reading) {
    words_[count_].reading = reading;
    decide(count_++);
}

void SoftWords::note_response(const Complex* values, int age) {
    responses_.insert(responses_.end(), values, values + size_);
    response_centres_.push_back(count_ - age);
}

void SoftWords::reconsider() {
    const int last = int(response_centres_.size()) - 1;
    int current = -1;
    for (int word = 0; word < count_; ++word) {
        int wanted = std::max(current, 0);
        while (wanted < last && response_centres_[wanted] < word)
            ++wanted;
        if (wanted != current) {
            current = wanted;
            detector_.set_response(response(current), words_[word].reading.noise);
            std::copy_n(detector_.gram(), size_, response(current));
        }
        const Reading& reading = words_[word].reading;
        shift_spectrum(layout_, -reading.phase, -reading.delay, spectrum(word));
        detector_.detect(spectrum(word), chirps(word));
        std::copy_n(detector_.matched(), size_, spectrum(word));
        words_[word].response = current;
        words_[word].best = likelihood(word, chirps(word));
        words_[word].alternatives.clear();
        decide(word);
    }
}

// In nats, up to a constant.
double SoftWords::likelihood(int word, const Chirp* candidate) {
    const Complex* matched = spectrum(word);
    const Complex* gram = response(words_[word].response);
    const double metric = word_metric(
        psk_, candidate, active_, [=](int index) { return matched[index]; },
        [=](int a, int b) { return gram[a - b]; });
    return 2 * metric / words_[word].reading.noise;
}

double SoftWords::cost_of(int word, const uint8_t* bits) {
    std::copy_n(bits, layout_.word_bits, word_bits_.begin());
    scramble(word_bits_.data(), layout_.word_bits, position(word));
    index_code_.encode(word_bits_.data(), trial_.data());
    return words_[word].best - likelihood(word, trial_.data());
}

// Appends replacements for one chirp, from the `wanted` indices where most is left unexplained by
// the other chirps.
void SoftWords::find_swaps(int word, int slot, int wanted) {
    const Chirp* decided = chirps(word);
    const Complex* gram = response(words_[word].response);
    std::copy_n(spectrum(word), size_, residual_.begin());
    for (int j = 0; j < active_; ++j) {
        if (j == slot)
            continue;
        const int at = decided[j].index;
        add_scaled(gram, -psk_.point(decided[j].phase), &residual_[at], size_ - at);
        add_scaled(gram + size_ - at, -psk_.point(decided[j].phase), residual_.data(), at);
    }
    for (Complex& value : residual_)
        value /= words_[word].reading.noise;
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
        const double turn = std::arg(residual_[index]) / kTwoPi * order + order;
        for (int side = 0; side < std::min(order, 2); ++side) {
            const int phase = (int(turn) + side) % order;
            if (index != decided[slot].index || phase != decided[slot].phase)
                swaps_.push_back({held - score(index, phase), slot, {index, phase}});
        }
    }
}

float SoftWords::runner_up_cost(int word) {
    swaps_.clear();
    for (int slot = 0; slot < active_; ++slot)
        find_swaps(word, slot, 4);
    float least = HUGE_VALF;
    for (const Swap& swap : swaps_)
        least = std::min(least, swap.cost);
    return least;
}

void SoftWords::offer(int word, std::initializer_list<Swap> swaps) {
    std::copy_n(chirps(word), active_, trial_.begin());
    for (const Swap& swap : swaps)
        trial_[swap.slot] = swap.chirp;
    sort_by_index(trial_.data(), active_);
    const auto same_index = [](Chirp a, Chirp b) { return a.index == b.index; };
    if (std::adjacent_find(trial_.begin(), trial_.end(), same_index) != trial_.end())
        return;
    const float cost = float(words_[word].best - likelihood(word, trial_.data()));
    words_[word].alternatives.push_back({cost, int(alternative_chirps_.size())});
    alternative_chirps_.insert(alternative_chirps_.end(), trial_.begin(), trial_.end());
}

const std::vector<Alternative>& SoftWords::alternatives(int word) {
    std::vector<Alternative>& list = words_[word].alternatives;
    if (!list.empty())
        return list;
    const auto cheaper = [](const auto& a, const auto& b) { return a.cost < b.cost; };
    swaps_.clear();
    for (int slot = 0; slot < active_; ++slot)
        find_swaps(word, slot, std::max(8, kSwapsPerWord / active_));
    std::sort(swaps_.begin(), swaps_.end(), cheaper);
    const int count = std::min(int(swaps_.size()), kSwapsPerWord);
    for (int i = 0; i < count; ++i) {
        offer(word, {swaps_[i]});
        for (int j = 0; i < kPairedSwaps && j < i; ++j)
            if (swaps_[i].slot != swaps_[j].slot)
                offer(word, {swaps_[i], swaps_[j]});
    }
    std::sort(list.begin(), list.end(), cheaper);
    return list;
}

bool SoftWords::bits_of(int word, const Alternative& alternative, uint8_t* bits) const {
    const bool valid = index_code_.decode(&alternative_chirps_[alternative.chirps], bits);
    scramble(bits, layout_.word_bits, position(word));
    return valid;
}

} // namespace chirpim
