// SPDX-License-Identifier: GPL-3.0-or-later
// A stream of samples to reports of frames.
//
// The search never pauses and each sighting gets a reader of its own, so a broken frame cannot hide
// those after it. Work is done in the order of the last sample that it needs, which makes the
// results independent of how the stream is cut.
#pragma once

#include "link/frame_reader.h"

#include <memory>

namespace chirpim {

struct Snapshot {
    int64_t symbols = 0; // payload symbols read so far
    std::vector<Complex> matched, channel;
    float matched_scale = 0; // what an active chirp reads
};

class Receiver {
public:
    explicit Receiver(const Layout& layout);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    // Both append to `reports`.
    void push(const Complex* samples, int64_t count, std::vector<Report>& reports);
    void flush(std::vector<Report>& reports);

    int64_t samples() const { return history_.end(); }
    // The stream index up to which the frames found so far occupy the air.
    int64_t busy_until() const;
    const Snapshot& snapshot() const { return snapshot_; }

private:
    using Readers = std::vector<std::unique_ptr<FrameReader>>;

    bool is_occupied(int64_t index) const;
    bool ran_out(const FrameReader& reader) const;
    void drop_doubtful_frames();
    void release(Readers::iterator reader);
    void search_next_block();
    void read_until(int64_t end, std::vector<Report>& reports);
    bool is_echo(const Report& report) const;
    void retire(Readers::iterator reader, std::vector<Report>& reports);
    void take_snapshot(const SymbolTracker& tracker);

    Layout layout_;
    SearchGeometry geometry_;
    SampleHistory history_;
    CleanStream stream_;
    PreambleSearch search_;
    Acquisition acquisition_;
    Decoders decoders_;
    Readers active_, spare_;
    Report last_packet_;
    int64_t announced_end_ = 0;
    Snapshot snapshot_;
};

} // namespace chirpim
