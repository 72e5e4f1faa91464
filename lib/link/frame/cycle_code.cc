// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/cycle_code.h"

#include "common/table_cache.h"
#include "link/frame/bits.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace chirpim {
namespace {

constexpr uint64_t kGraphOrigin = uint64_t(1) << 33;
// Checks this far apart count as furthest. Longer cycles gain nothing, and take long to find.
constexpr int kFarEnough = 7;
constexpr size_t kKeptCodes = 16;

} // namespace

std::shared_ptr<const CycleCode> CycleCode::shared(int bits, int symbols, int checks) {
    static TableCache<std::array<int, 3>, CycleCode> codes(kKeptCodes);
    return codes.get({bits, symbols, checks}, [&] { return CycleCode(bits, symbols, checks); });
}

// Progressive edge growth. The checks fill evenly, which also spreads each one's symbols in time.
CycleCode::CycleCode(int bits, int symbols, int checks) : field_(bits), ends_(checks) {
    for (int symbol = 0; symbol < symbols; ++symbol) {
        const auto draw = [&](int n, int range) {
            return int(random_word(kGraphOrigin + 4 * symbol + n) % range);
        };
        const int first = furthest_check(-1, draw(0, checks));
        const int second = furthest_check(first, draw(1, checks));
        terms_.push_back({{{first, draw(2, field_.order())}, {second, draw(3, field_.order())}}});
        ends_[first].push_back({symbol, 0});
        ends_[second].push_back({symbol, 1});
    }
    std::vector<int> backwards(symbols);
    std::iota(backwards.rbegin(), backwards.rend(), 0);
    is_parity_ = choose_unknowns(backwards);
    for (int symbol = 0; symbol < symbols; ++symbol)
        if (!is_parity_[symbol])
            information_.push_back(symbol);
}

// From this check, if any; then the emptiest; then the first from `first` on, cyclically.
int CycleCode::furthest_check(int from, int first) const {
    std::vector<uint8_t> distances(checks(), kFarEnough);
    std::vector<int> reached;
    if (from >= 0)
        distances[reached.emplace_back(from)] = 0;
    for (size_t next = 0; next < reached.size() && distances[reached[next]] + 1 < kFarEnough;
         ++next)
        for (const End end : ends_[reached[next]])
            if (const int other = term({end.symbol, 1 - end.side}).check;
                distances[other] == kFarEnough) {
                distances[other] = distances[reached[next]] + 1;
                reached.push_back(other);
            }
    const auto rank = [&](int check) {
        return (distances[check] << 16) - int(ends_[check].size());
    };
    int best = first, highest = rank(first);
    for (const auto& [begin, end] : {std::pair(first, checks()), std::pair(0, first)})
        for (int check = begin; check < end; ++check)
            if (rank(check) > highest)
                highest = rank(best = check);
    return best;
}

int CycleCode::sum_of(int check, const std::vector<int>& values) const {
    int sum = 0;
    for (const End end : ends_[check])
        sum ^= field_.times(values[end.symbol], term(end).exponent);
    return sum;
}

bool CycleCode::holds(const std::vector<int>& values) const {
    for (int check = 0; check < checks(); ++check)
        if (sum_of(check, values))
            return false;
    return true;
}

// A tree of marked symbols leaves one weighted sum of its checks unspent, the one in which they all
// cancel. A symbol that closes a cycle spends it, unless it cancels there too.
std::vector<bool> CycleCode::choose_unknowns(const std::vector<int>& order) const {
    struct Node {
        int parent = -1, weight = 0; // as an exponent, over the parent's
        int size = 1;
        bool is_spent = false;
    };
    std::vector<Node> nodes(checks());
    const auto at_root = [&](Term term) {
        for (; nodes[term.check].parent >= 0; term.check = nodes[term.check].parent)
            term.exponent = (term.exponent + nodes[term.check].weight) % field_.order();
        return term;
    };
    std::vector<bool> is_unknown(symbols());
    for (const int symbol : order) {
        Term a = at_root(terms_[symbol][0]), b = at_root(terms_[symbol][1]);
        if (nodes[a.check].size < nodes[b.check].size)
            std::swap(a, b);
        Node &larger = nodes[a.check], &smaller = nodes[b.check];
        if ((larger.is_spent && smaller.is_spent) ||
            (a.check == b.check && a.exponent == b.exponent))
            continue;
        is_unknown[symbol] = true;
        larger.is_spent |= smaller.is_spent || a.check == b.check;
        if (a.check != b.check) {
            smaller.parent = a.check;
            smaller.weight = (a.exponent - b.exponent + field_.order()) % field_.order();
            larger.size += smaller.size;
        }
    }
    return is_unknown;
}

void CycleCode::solve(std::vector<bool> is_unknown, std::vector<int>& values) const {
    const auto is_open = [&](End end) { return bool(is_unknown[end.symbol]); };
    // While a check has one unknown, solves for it and moves on to its other check.
    const auto peel = [&](int check, std::vector<End>& solved) {
        while (std::count_if(ends_[check].begin(), ends_[check].end(), is_open) == 1) {
            const End end = *std::find_if(ends_[check].begin(), ends_[check].end(), is_open);
            values[end.symbol] ^= field_.over(sum_of(check, values), term(end).exponent);
            is_unknown[end.symbol] = false;
            solved.push_back(end);
            check = term({end.symbol, 1 - end.side}).check;
        }
    };
    std::vector<End> solved;
    for (int check = 0; check < checks(); ++check)
        peel(check, solved);
    // Only cycles are left. Going round one from a guess leaves an error that is linear in it.
    for (int symbol = 0; symbol < symbols(); ++symbol) {
        if (!is_unknown[symbol])
            continue;
        is_unknown[symbol] = false;
        const auto error_from = [&](int guess) {
            values[symbol] = guess;
            const std::vector<End> cycle = std::exchange(solved, {});
            for (const End end : cycle)
                is_unknown[end.symbol] = true;
            peel(terms_[symbol][0].check, solved);
            return sum_of(terms_[symbol][1].check, values);
        };
        solved.clear();
        const int offset = error_from(0), slope = error_from(1) ^ offset;
        error_from(field_.over(offset, field_.logarithm(slope)));
    }
}

} // namespace chirpim
