// SPDX-License-Identifier: GPL-3.0-or-later
// Layered belief propagation for a cycle code, with Walsh-Hadamard transforms at the checks.
#pragma once

#include "common/buffer.h"
#include "link/frame/cycle_code.h"

namespace chirpim {

class BeliefPropagation {
public:
    // Forgets all beliefs. Then fill in the likelihood of each value of each symbol: none zero, and
    // the largest about 1.
    void start(const CycleCode& code);
    float* likelihoods(int symbol) { return &likelihoods_[size_t(symbol) * size_]; }

    // Goes through the checks once. Says whether values() then make a codeword.
    bool iterate();
    const std::vector<int>& values() const { return values_; }
    // What the symbol's later check says of each value. The sum is 1.
    const float* message(int symbol) const { return &messages_[size_t(symbol) * size_]; }
    // The codeword that keeps the surest of those values.
    std::vector<int> nearest_codeword() const;

private:
    void update(int check);
    void tabulate(int exponent, bool is_inverse);

    const CycleCode* code_ = nullptr;
    int size_ = 0;
    // A symbol's two checks take turns, so only the later one's message is kept.
    Buffer<float> likelihoods_, messages_;
    Buffer<float> beliefs_, spectra_, before_, after_, message_; // of the check at hand
    Buffer<int> table_;
    std::vector<int> values_;
    std::vector<float> doubts_;
};

} // namespace chirpim
