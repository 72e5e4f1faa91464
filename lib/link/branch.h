// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver at one tuning: samples in, reports of candidates out.
//
// The search never pauses and each candidate gets a reader of its own, so a broken frame cannot
// hide those after it. A decoded block that may have covered another frame is subtracted, and the
// search and the other readers go over that stretch again: successive cancellation.
//
// Work is done only when a block of the stream or a frame ends, and in the order of the last sample
// that it needs, which makes the results independent of how the stream is cut.
#pragma once

#include "link/frame_finder.h"
#include "link/frame_reader.h"
#include "link/work_budget.h"

#include <memory>

namespace chirpim {

struct Snapshot {
    int64_t symbols = 0; // changes whenever the rest does
    std::vector<Complex> matched, channel;
    float matched_scale = 0; // what an active chirp reads
};

// What all branches add to.
struct Findings {
    std::vector<Report> reports;
    Snapshot snapshot;
    int64_t announced_end = 0; // of the latest frame whose header is believed
};

class Branch {
public:
    Branch(const Layout& layout, Tuning tuning, Ledger& ledger, Findings& findings);

    void append(const Complex* samples, int count) { stream_.append(samples, count); }
    int64_t samples() const { return stream_.end(); }
    // The number of samples at which it next has work to do.
    int64_t next_event() const;
    // Does all that the samples so far allow. At the stream's end, silence is taken to follow.
    void work(bool is_ending);
    void restart();
    // The end of the shortest frame that a preamble with no header yet could begin.
    int64_t claimed_until() const;
    // Samples that a frame can be read again from.
    int lookback() const { return lookback_; }

private:
    using State = FrameReader::State;

    double wanted_power() const;
    bool do_next_job(bool is_ending);
    void search_next_block();
    void open_reader(const Candidate& candidate, const Lock& lock);
    void step(FrameReader& reader);
    void decode(FrameReader& reader);
    bool is_worth_cancelling(const FrameReader& reader) const;
    void cancel(FrameReader& reader);
    bool is_within_reach(const FrameReader& reader) const;
    bool is_crowded(const FrameReader& reader) const;
    void close(FrameReader& reader, std::optional<Dismissal> dismissal = std::nullopt);
    void note_quiet_noise(double noise);
    void take_snapshot();
    // The oldest reader that passes the test, or null.
    template <typename Test>
    FrameReader* find(Test test) const {
        for (const auto& reader : readers_)
            if (test(*reader))
                return reader.get();
        return nullptr;
    }

    const Layout& layout_;
    Tuning tuning_;
    Ledger& ledger_;
    Findings& findings_;
    SearchGeometry geometry_;
    int lookback_;
    WorkBudget budget_;
    CleanStream stream_;
    FrameFinder finder_;
    HeaderReader headers_;
    BlockDecoder decoder_;
    PreambleCanceller canceller_;
    std::vector<std::unique_ptr<FrameReader>> readers_, spare_;
    int64_t paid_until_ = 0;
    double overhead_ = 0; // floors since then
    std::optional<double> quiet_noise_;
    const FrameReader* shown_ = nullptr; // has read a symbol since the last snapshot
};

} // namespace chirpim
