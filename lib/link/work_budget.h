// SPDX-License-Identifier: GPL-3.0-or-later
// Bounds the receiver's time on any input, by counting work and not by a clock, so that results
// stay repeatable. The receiver gives each job an effort, and is told what the job used.
#pragma once

#include <algorithm>
#include <cmath>

namespace chirpim {

// The unit is the "floor" of docs/performance.md: the two transforms that one symbol needs.
class WorkBudget {
public:
    // `overhead` is what cleaning those symbols took, which no frame could have spared.
    // All that the `pending` symbols of an undecoded block have earned is kept for it.
    void earn(double symbols, double overhead, double pending) {
        const double income = std::max(kIncome * symbols - overhead, kLeastIncome * symbols);
        balance_ = std::min(balance_ + income, kSavings + kIncome * pending);
    }
    void spend(double floors) { balance_ = std::max(balance_ - floors, -kSavings); }

    // What one job may use beyond the least that it needs. It falls faster than the savings, so
    // that a run of hopeless frames leaves enough for the others.
    double effort() const {
        const double saved = std::clamp(balance_, 0.0, kSavings);
        return kShare * saved * saved / kSavings + std::max(balance_ - kSavings, 0.0);
    }
    // Then searching old samples again would make it deaf to new frames.
    bool is_deep_in_debt() const { return balance_ < -kMostDebt / 2; }
    // The nats that a preamble needs to be taken up: none while there are savings, and more and
    // more as debt grows. One block can hold dozens, so the work that is `unspent` yet counts too.
    double least_evidence(double unspent) const {
        const double debt = std::max(unspent - balance_, 0.0);
        return debt < kMostDebt ? kHalfDebtEvidence * debt / (kMostDebt - debt) : HUGE_VAL;
    }

private:
    // A symbol. Less costs sensitivity when weak frames come back to back; more lets the worst
    // input pass 130 floors.
    static constexpr double kIncome = 88;
    static constexpr double kLeastIncome = 50; // enough to follow frames back to back
    // Enough for the hardest few frames in a row. More lengthens the longest stall.
    static constexpr double kSavings = 28000, kMostDebt = 0.3 * kSavings;
    static constexpr double kShare = 0.6;            // of full savings
    static constexpr double kHalfDebtEvidence = 120; // some 5 dB above the weakest frames

    double balance_ = kSavings;
};

} // namespace chirpim
