// SPDX-License-Identifier: GPL-3.0-or-later
// Bounds the receiver's time on any input, by counting work and not by a clock, so that results
// stay repeatable.
#pragma once

#include <algorithm>

namespace chirpim {

// The unit is the "floor" of docs/performance.md: the two transforms that one symbol needs.
class WorkBudget {
public:
    void earn(double symbols) { balance_ = std::min(balance_ + kIncome * symbols, kSavings); }
    void spend(double floors) { balance_ = std::max(balance_ - floors, -kSavings); }
    // From the least pressing work to the most, each leaving some of the budget to the next.
    bool allows_long_search() const { return balance_ > kSavings * 0.4; }
    // For a look under a frame that only may hide another.
    bool has_plenty() const { return balance_ > kSavings * 0.1; }
    // For work that a frame in good shape does not need.
    bool has_spare() const { return balance_ > 0; }
    // Only a strong frame is then taken up, one at a time.
    bool is_exhausted() const { return balance_ < -kSavings * 0.15; }
    // And then none.
    bool is_bankrupt() const { return balance_ < -kSavings * 0.3; }

private:
    // A symbol. Less costs sensitivity when weak frames come back to back; more lets the worst
    // input pass 150 floors.
    static constexpr double kIncome = 105;
    // Enough for the hardest few frames in a row. More lengthens the longest stall.
    static constexpr double kSavings = 28000;

    double balance_ = kSavings;
};

} // namespace chirpim
