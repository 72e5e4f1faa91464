// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/slip_search.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr int kMostShift = 4;
// Nats: for a chirp between the shifts, for a slip of the indices at most, and for each index of
// it.
constexpr double kBetweenCost = 6, kDearestShift = 25, kIndexCost = 3;
// Nats for a slip of the phase, and the chance that a strong block's chirp is wrong.
constexpr double kCheapestTurn = 1, kDearestTurn = 8, kWrongChirp = 0.1;

// The state of each word, from `first` before them. The costs are in nats.
template <typename Change, typename Misfit>
std::vector<int> cheapest_path(int words, int states, int first, Change change, Misfit misfit) {
    std::vector<double> costs(states, HUGE_VAL), next(states);
    std::vector<int> before(words * states), path(words);
    costs[first] = 0;
    for (int word = 0; word < words; ++word) {
        const int best = int(std::min_element(costs.begin(), costs.end()) - costs.begin());
        for (int state = 0; state < states; ++state) {
            const double changed = costs[best] + change(word, state - best);
            before[word * states + state] = changed < costs[state] ? best : state;
            next[state] = std::min(changed, costs[state]) + misfit(word, state);
        }
        costs.swap(next);
    }
    int state = int(std::min_element(costs.begin(), costs.end()) - costs.begin());
    for (int word = words; word-- > 0; state = before[word * states + state])
        path[word] = state;
    return path;
}

} // namespace

void undo_shifts(const Layout& layout, SoftWords& words) {
    const Slots& slots = layout.slots;
    const auto change = [&](int word, int by) {
        return std::min(kDearestShift, words.known(word).shift_cost) + kIndexCost * std::abs(by);
    };
    const auto misfit = [&](int word, int state) {
        double cost = 0;
        for (int slot = 0; slot < layout.waveform.active; ++slot) {
            const int index = slots.wrapped(words.chirps(word)[slot].index + kMostShift - state);
            cost += slots.index(0, slots.first_at(index)) == index ? 0 : kBetweenCost;
        }
        return cost;
    };
    const std::vector<int> states =
        cheapest_path(words.count(), 2 * kMostShift + 1, kMostShift, change, misfit);
    for (int word = 0; word < words.count(); ++word)
        if (states[word] != kMostShift)
            words.shift(word, kMostShift - states[word]);
}

std::vector<int> find_turns(const Layout& layout, SoftWords& words,
                            const BeliefPropagation& decoder) {
    const Slots& slots = layout.slots;
    const int order = layout.waveform.psk_order, active = layout.waveform.active;
    const auto change = [&](int word, int) {
        return std::min(kDearestTurn, std::max(kCheapestTurn, words.known(word).slip_cost));
    };
    const auto misfit = [&](int word, int turn) {
        double cost = 0;
        for (int slot = 0; slot < active; ++slot) {
            const auto [index, phase] = words.chirps(word)[slot];
            const int value = gray_label((phase + turn) % order) * slots.shifts +
                              slots.first_at(index) % slots.shifts;
            const float* beliefs = decoder.message(word * active + slot);
            cost -= std::log(kWrongChirp + beliefs[value ^ words.scrambling(word, slot)] *
                                               float(1 << slots.bits));
        }
        return cost;
    };
    return cheapest_path(words.count(), order, 0, change, misfit);
}

} // namespace chirpim
