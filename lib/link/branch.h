// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver for one waveform, antenna and tuning: samples in, reports of candidates out.
//
// The search never pauses and each candidate gets a reader of its own, so a broken frame cannot
// hide those after it. A decoded block that may have covered another frame is subtracted, and the
// searches and other readers of every waveform go over that stretch again: successive cancellation.
//
// Work is done only when a block of the stream or a frame ends, and in the order of the last sample
// that it needs, which makes the results independent of how the stream is cut.
#pragma once

#include "link/frame_finder.h"
#include "link/frame_reader.h"
#include "link/rations.h"

#include <memory>

namespace chirpim {

struct Snapshot {
    int64_t symbols = 0; // changes whenever the rest does
    std::vector<Complex> matched, channel;
    float matched_scale = 0; // what an active chirp reads
};

class Branch;

// What all branches share.
struct Common {
    std::vector<std::unique_ptr<Branch>> branches;
    Ledger ledger;
    std::vector<Report> reports;
    Snapshot snapshot;
    int64_t announced_end = 0; // of the latest frame that has been told
};

class Branch {
public:
    Branch(const Setting& setting, SampleHistory& history, int lookback, Common& common);
    // The most history that it can use, to read a frame again.
    static int lookback(const Layout& layout);

    // The number of samples at which it next has work to do.
    int64_t next_event() const;
    // Does all that the samples so far allow, and says whether that was anything. At the stream's
    // end, silence is taken to follow.
    bool work(bool is_ending);
    void restart();
    // The end of the frames being read. One with no header yet is taken to be the shortest.
    int64_t claimed_until() const;
    // The start of the earliest block that may yet be read again or subtracted.
    int64_t undecoded_from() const;

private:
    using State = FrameReader::State;
    using Purpose = Ledger::Purpose;
    using Among = Ledger::Among;

    int64_t samples() const { return stream_.end(); }
    bool has_block(bool is_ending) const;
    double wanted_power() const;
    bool do_next_job(bool is_ending);
    void search_next_block();
    void stir(int64_t samples_more);
    void rest_if_idle();
    void open_reader(const Candidate& candidate, const Lock& lock);
    void step(FrameReader& reader);
    bool is_explained(const FrameReader& reader, Purpose purpose) const;
    void give_up_if_explained(FrameReader& reader);
    void make_room();
    double undecoded_symbols(const FrameReader& reader) const;
    void decode(FrameReader& reader);
    bool is_worth_cancelling(const FrameReader& reader) const;
    void cancel(FrameReader& reader);
    void uncover(const FrameReader& cancelled);
    bool is_within_reach(const FrameReader& reader) const;
    bool is_crowded(const FrameReader& reader, Among among) const;
    void close(FrameReader& reader, std::optional<Dismissal> dismissal = std::nullopt);
    void measure_on_best_antenna(Report& report) const;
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

    // Whether any branch, this one included, passes the test.
    template <typename Test>
    bool any_branch(Test test) const {
        return std::any_of(common_.branches.begin(), common_.branches.end(),
                           [&](const auto& branch) { return test(*branch); });
    }

    const Setting setting_;
    const Layout& layout_;
    Common& common_;
    Ledger& ledger_;
    SearchGeometry geometry_;
    int lookback_;
    Rations rations_;
    CleanStream stream_;
    FrameFinder finder_;
    HeaderReader headers_;
    std::optional<BlockDecoder> decoder_;
    std::optional<PreambleCanceller> canceller_;
    std::vector<std::unique_ptr<FrameReader>> readers_, spare_;
    int64_t paid_until_ = 0;
    bool has_stirred_ = false; // it has done more than search noise since it last rested
    int64_t lively_until_ = 0;
    std::optional<double> quiet_noise_;
    const FrameReader* shown_ = nullptr; // has read a symbol since the last snapshot
};

} // namespace chirpim
