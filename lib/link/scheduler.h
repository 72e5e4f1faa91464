// SPDX-License-Identifier: GPL-3.0-or-later
// Decides what a branch does next, and which optional jobs it can afford.
//
// Work is done only when a block of the stream or a frame ends, and in the order of the last sample
// that it needs, which makes the results independent of how the stream is cut.
#pragma once

#include "link/successive_canceller.h"

namespace chirpim {

class Scheduler {
public:
    Scheduler(Branches& branches, const Ledger& ledger, Reporter& reporter)
        : branches_(branches), ledger_(ledger), reporter_(reporter),
          canceller_(branches, reporter) {}

    // Does all that the samples so far allow, and says whether that was anything. At the stream's
    // end, silence is taken to follow.
    bool work(Branch& branch, bool is_ending);

private:
    bool do_next_job(Branch& branch, bool is_ending);
    FrameReader* next_to_step(const Branch& branch, bool is_ending) const;
    bool is_settled(const Branch& branch, const FrameReader& reader, bool is_ending) const;
    bool is_crowded(const Branch& branch, const FrameReader& reader, Ledger::Among among) const;
    void read_header(Branch& branch, FrameReader& reader);
    void read_symbol(Branch& branch, FrameReader& reader);
    void decode(Branch& branch, FrameReader& reader);
    void finish_block(Branch& branch, FrameReader& reader);
    void give_up_if_explained(FrameReader& reader) const;

    const Branches& branches_;
    const Ledger& ledger_;
    Reporter& reporter_;
    SuccessiveCanceller canceller_;
};

} // namespace chirpim
