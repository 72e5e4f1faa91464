// SPDX-License-Identifier: GPL-3.0-or-later
// What the user is told: each frame's fate, whether the air is busy, and the latest symbol.
#pragma once

#include "link/branch.h"

namespace chirpim {

struct Snapshot {
    int64_t symbols = 0; // changes whenever the rest does
    std::vector<Complex> matched, channel;
    float matched_scale = 0; // what an active chirp reads
};

class Reporter {
public:
    Reporter(const Branches& branches, Ledger& ledger, std::vector<Report>& reports)
        : branches_(branches), ledger_(ledger), reports_(reports) {}

    // Reports the frame as it stands, and releases its reader. The ledger says whether it is news,
    // unless a `dismissal` is given.
    void close(Branch& branch, FrameReader& reader,
               std::optional<Dismissal> dismissal = std::nullopt);

    // Carrier sense: the stream index up to which the frames found so far occupy the air. One with
    // no header yet is taken to be the shortest.
    int64_t busy_until() const;
    void restart() { announced_end_ = 0; }

    // This reader's latest symbol goes into the next snapshot.
    void show(const FrameReader& reader) { shown_ = &reader; }
    void take_snapshot();
    const Snapshot& snapshot() const { return snapshot_; }

private:
    void measure_on_best_antenna(Report& report) const;

    const Branches& branches_;
    Ledger& ledger_;
    std::vector<Report>& reports_;
    int64_t announced_end_ = 0; // of the latest frame that has been told
    const FrameReader* shown_ = nullptr;
    Snapshot snapshot_;
};

} // namespace chirpim
