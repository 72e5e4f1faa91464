// SPDX-License-Identifier: GPL-3.0-or-later
// A stream of samples to reports of frames.
//
// The search never pauses and each sighting gets a reader of its own, so a broken frame cannot hide
// those after it. A decoded block that may have covered another frame is subtracted, and the search
// and the other readers go over that stretch again.
//
// Work is done only when a block of the stream or a frame ends, and in the order of the last sample
// that it needs, which makes the results independent of how the stream is cut.
#pragma once

#include "link/frame_log.h"

#include <memory>

namespace chirpim {

struct Snapshot {
    int64_t symbols = 0; // changes whenever the rest does
    std::vector<Complex> matched, channel;
    float matched_scale = 0; // what an active chirp reads
};

class Receiver {
public:
    explicit Receiver(const Layout& layout);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    std::vector<Report> push(const Complex* samples, int64_t count);
    std::vector<Report> flush();

    int64_t samples() const { return stream_.history().end(); }
    // The stream index up to which the frames found so far occupy the air.
    int64_t busy_until() const;
    const Snapshot& snapshot() const { return snapshot_; }

private:
    int64_t next_appointment() const;
    void work(bool is_last);
    bool finish_due_frames();
    Expectation expectation_at(int64_t end) const;
    void search_next_block();
    bool is_worth_following(const Sighting& sighting) const;
    int64_t occupied_until(int64_t index) const;
    bool lies_in_a_frame(const Sighting& sighting) const;
    void read_settled_samples();
    bool step(FrameReader& reader);
    bool uncover(FrameReader& reader);
    bool is_within_reach(const FrameReader& reader) const;
    bool is_crowded(const FrameReader& reader) const;
    bool may_yet_be_uncovered(const FrameReader& reader) const;
    bool settle_failures();
    void retire(FrameReader& reader);
    void release(const FrameReader& reader);
    bool ran_out(const FrameReader& reader) const;
    void take_snapshot();
    // The first active reader that passes the test, or null.
    template <typename Test>
    FrameReader* find(Test test) const {
        for (const auto& reader : active_)
            if (test(*reader))
                return reader.get();
        return nullptr;
    }

    Layout layout_;
    SearchGeometry geometry_;
    int lookback_; // samples that a frame can be read again from
    WorkBudget budget_;
    CleanStream stream_;
    PreambleSearch search_;
    Acquisition acquisition_;
    Workshop shop_;
    std::vector<std::unique_ptr<FrameReader>> active_, spare_;
    FrameLog log_;
    int64_t paid_until_ = 0, announced_end_ = 0;
    bool is_ending_ = false; // the stream
    std::vector<Report> reports_;
    const FrameReader* shown_ = nullptr; // has read a symbol since the last snapshot
    Snapshot snapshot_;
};

} // namespace chirpim
