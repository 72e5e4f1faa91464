// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/receiver.h"

#include <algorithm>
#include <cassert>
#include <stdexcept>
#include <utility>

namespace chirpim {

Receiver::Receiver(const Layout& layout, const std::vector<double>& centres)
    : layout_(layout), ledger_(layout_) {
    if (centres.empty())
        throw std::invalid_argument("centres must be one or more");
    for (const double centre : centres)
        branches_.push_back(
            std::make_unique<Branch>(layout_, Tuning{int(branches()), centre}, ledger_, findings_));
}

// The branches move in step, so that each sees the others' entries at the same sample however the
// stream is cut.
std::vector<Report> Receiver::push(const std::vector<const Complex*>& streams, int64_t count) {
    assert(streams.size() == branches());
    for (int64_t done = 0; done < count;) {
        int64_t wanted = count - done;
        for (const auto& branch : branches_)
            wanted = std::clamp<int64_t>(branch->next_event() - samples(), 1, wanted);
        for (size_t n = 0; n < branches(); ++n)
            branches_[n]->append(streams[n] + done, int(wanted));
        done += wanted;
        for (const auto& branch : branches_)
            if (branch->next_event() <= samples()) {
                ledger_.forget_before(samples() - branch->lookback());
                branch->work(false);
            }
    }
    return std::exchange(findings_.reports, {});
}

std::vector<Report> Receiver::flush() {
    // A failure in one branch waits for the frames in the others, which the first round finishes.
    for (int round = 0; round < 2; ++round)
        for (const auto& branch : branches_)
            branch->work(true);
    for (const auto& branch : branches_)
        branch->restart();
    ledger_.forget_before(INT64_MAX);
    findings_.announced_end = 0;
    return std::exchange(findings_.reports, {});
}

int64_t Receiver::busy_until() const {
    int64_t end = findings_.announced_end;
    for (const auto& branch : branches_)
        end = std::max(end, branch->claimed_until());
    return end;
}

} // namespace chirpim
