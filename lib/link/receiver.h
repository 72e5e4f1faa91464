// SPDX-License-Identifier: GPL-3.0-or-later
// Streams of samples to reports of frames: branches side by side, with one ledger.
//
// There is a branch for each waveform, antenna and tuning. The waveforms share their samples, so
// what one subtracts is gone for all.
#pragma once

#include "link/scheduler.h"

#include <deque>

namespace chirpim {

class Receiver {
public:
    // The centres are the tunings, in cycles a sample from the middle of the channel.
    Receiver(std::vector<Layout> layouts, const std::vector<double>& centres, int antennas);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    // Takes `count` samples for each antenna and, within that, each tuning, already moved to its
    // centre. Reports every candidate that has finished, dismissed or not.
    std::vector<Report> push(const std::vector<const Complex*>& streams, int64_t count);
    std::vector<Report> flush();

    size_t streams() const { return histories_.size(); }
    // The stream index up to which the frames found so far occupy the air.
    int64_t busy_until() const { return reporter_.busy_until(); }
    std::vector<Candidate> frames() const { return ledger_.frames(); }
    const Snapshot& snapshot() const { return reporter_.snapshot(); }

private:
    int64_t samples() const { return histories_.front().end(); }
    void work(bool is_ending);
    void fit_histories();

    const std::vector<Layout> layouts_;
    int reach_ = 0, lookback_ = 0; // the most of any waveform, as in SearchGeometry and Branch
    std::deque<SampleHistory> histories_;
    Ledger ledger_;
    std::vector<Report> reports_;
    Branches branches_;
    Reporter reporter_{branches_, ledger_, reports_};
    Scheduler scheduler_{branches_, ledger_, reporter_};
};

} // namespace chirpim
