// SPDX-License-Identifier: GPL-3.0-or-later
// Streams of samples to reports of frames: branches side by side, with one ledger.
#pragma once

#include "link/branch.h"

namespace chirpim {

class Receiver {
public:
    // One branch for each centre, in cycles a sample from the middle of the channel.
    Receiver(const Layout& layout, const std::vector<double>& centres);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    // Takes `count` samples for each branch, already moved to its centre. Reports every candidate
    // that has finished, dismissed or not.
    std::vector<Report> push(const std::vector<const Complex*>& streams, int64_t count);
    std::vector<Report> flush();

    size_t branches() const { return branches_.size(); }
    // The stream index up to which the frames found so far occupy the air.
    int64_t busy_until() const;
    const Snapshot& snapshot() const { return findings_.snapshot; }

private:
    int64_t samples() const { return branches_.front()->samples(); }

    Layout layout_;
    Ledger ledger_;
    Findings findings_;
    std::vector<std::unique_ptr<Branch>> branches_;
};

} // namespace chirpim
