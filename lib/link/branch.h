// SPDX-License-Identifier: GPL-3.0-or-later
// The chain of stages for one waveform, antenna and tuning: a cleaned stream, the search of it, and
// a reader for each preamble found. It knows nothing of other branches.
//
// The search never pauses, so a broken frame cannot hide those after it.
#pragma once

#include "link/frame_finder.h"
#include "link/rations.h"
#include "link/reader_pool.h"

#include <deque>

namespace chirpim {

class Branch {
public:
    // Candidates that are dismissed unread go straight to `reports`.
    Branch(const Setting& setting, SampleHistory& history, int lookback, Ledger& ledger,
           std::vector<Report>& reports);
    // The most history that it can use, to read a frame again.
    static int lookback(const Layout& layout);

    const Setting& setting() const { return setting_; }
    int64_t samples() const { return stream_.end(); }
    const ReaderPool& readers() const { return readers_; }
    void release(FrameReader& reader);
    // With what the samples so far have earned.
    Rations& rations();

    // The number of samples at which it next has work to do.
    int64_t next_event() const;
    // Whether the search has a block to take. At the stream's end, silence is taken to follow.
    bool has_block(bool is_ending) const;
    // Readers may go this far before the search takes another block.
    int64_t readable_until(bool is_ending) const;
    int64_t searched_until() const { return finder_.scan().searched_until(); }
    // Opens a reader for each preamble in it.
    void search_next_block();
    // Tells the cleaners the power of the frames being read.
    void protect_frames();

    // The start of the earliest block that may yet be read again or subtracted.
    int64_t undecoded_from() const;
    // Whether the history still holds that reader's block.
    bool is_within_reach(const FrameReader& reader) const;
    // The samples from this index on have changed.
    void refresh(int64_t from) { stream_.refresh(from); }
    // Searches again under a block that was subtracted, and from `earliest_start` if that is before
    // it.
    void search_again(Span block, int64_t earliest_start);

    // The lowest noise that has lately been measured, or 0.
    double quiet_noise() const { return quiet_noise_.value_or(0); }
    void note_quiet_noise(double noise);

    // Frees the memory for cleaning and reading, if it has long heard only noise.
    void rest_if_idle();
    void restart();

private:
    void open_reader(const Candidate& candidate, const Lock& lock);
    void stir(int64_t samples_more);

    const Setting setting_;
    const Layout& layout_;
    Ledger& ledger_;
    SearchGeometry geometry_;
    int lookback_;
    CleanStream stream_;
    FrameFinder finder_;
    ReaderPool readers_;
    Rations rations_;
    int64_t earned_until_ = 0;
    bool has_stirred_ = false; // it has done more than search noise since it last rested
    int64_t lively_until_ = 0;
    std::optional<double> quiet_noise_;
};

using Branches = std::deque<Branch>;

} // namespace chirpim
