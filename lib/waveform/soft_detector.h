// SPDX-License-Identifier: GPL-3.0-or-later
// The log-likelihood ratio (LLR) of each bit of a symbol, for MlDetector's signal model.
//
// It sums the likelihoods of a list of words: the ML word, and those that exchange one or more of
// its chirps for rivals. The more chirps are exchanged, the fewer rivals take part. For a small
// waveform the list is the whole code, and the result is exact.
#pragma once

#include "waveform/index_code.h"
#include "waveform/psk.h"

namespace chirpim {

class SoftDetector {
public:
    explicit SoftDetector(const Parameters& parameters);

    // Writes log P(1) / P(0) for each bit, given what MlDetector found and the variance of one Y_k.
    // Input that is not finite, or a response of zero, gives zeros.
    void weigh(const Chirp* best, const Complex* matched, const Complex* gram, float noise_var,
               float* llrs);

private:
    // An index as a place for one of the ML word's chirps: the one that would lose least there.
    struct Place {
        float gain; // of the metric, with the best phase not yet taken
        int index, taken;
        Complex value; // z there, without the other chirps
        float given_up;

        bool operator<(const Place& other) const { return gain < other.gain; }
    };
    // One entry of the difference between a word's symbol vector and the ML word's.
    struct Change {
        int index;
        std::complex<double> value;
    };

    void list_rivals();
    int next_phase(const Place& place) const;
    double change(int depth, int index, std::complex<double> value);
    void drop(int dropped, int first_slot, double gain);
    void add(int added, int first_rival, double gain);
    void count_word(double gain);

    int subcarriers_, active_;
    IndexCode code_;
    Psk psk_;
    std::vector<int> rivals_for_; // by the number of chirps exchanged

    const Chirp* best_ = nullptr;
    const Complex* gram_ = nullptr;
    double nats_ = 0; // in one unit of the metric
    Buffer<Complex> residual_, alone_;
    SplitVector scratch_;
    Buffer<float> scores_;
    std::vector<Place> places_;
    std::vector<Chirp> rivals_; // best first

    int exchanged_ = 0;
    std::vector<int> dropped_slots_;
    std::vector<Change> changes_;
    Word word_{}, sorted_{};
    std::vector<uint8_t> bits_;
    std::vector<std::array<double, 2>> sums_; // of the words in which a bit is 0, and 1
    double least_likelihood_ = 0;
};

} // namespace chirpim
