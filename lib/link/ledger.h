// SPDX-License-Identifier: GPL-3.0-or-later
// The frames that are being read or have lately finished, in every branch.
//
// A candidate is judged on what remains of its evidence once they are taken out. That one account
// covers data that mimics a preamble, sidelobes, late echoes, what subtraction leaves, and a
// mistuned branch's or another waveform's view of a frame. Levels on two antennas cannot be
// compared, so there it only keeps a frame from being told twice.
#pragma once

#include "link/candidate.h"

#include <list>

namespace chirpim {

// Both chirps.
Span preamble(const Candidate& frame);

class Ledger {
public:
    // The entry stays in place until it is closed.
    Candidate& open(const Candidate& candidate);
    void close(const Candidate& entry, Dismissal dismissal);
    void forget_before(int64_t index);

    // Whether this preamble, by any of its paths, is already entered.
    bool has_preamble(const Candidate& candidate) const;
    // The least that judge_preamble() would pass here, for a caller that has not yet measured much.
    double least_evidence(const Setting& branch, Span stretch) const;
    // Before it is read, against what the stream still holds of the known frames.
    Report judge_preamble(const Candidate& candidate) const;
    // Against the better frames. Reading on only costs time, so it gets the benefit of the doubt.
    // The user is told only what they could not have caused, even if they were never subtracted.
    enum class Purpose { reading, telling };
    Report judge(const Candidate& candidate, Purpose purpose) const;
    // Whether that leaves too little of it, and none of its blocks has been decoded.
    bool is_explained(const Candidate& candidate, Purpose purpose) const;
    // A better frame in the same place and antenna, with the same header and bytes so far.
    const Candidate* original_of(const Candidate& candidate) const;

    // Whether another frame that is being read lies over this stretch: one that this branch could
    // hear, or any at all.
    enum class Among { own, all };
    bool is_crowded(const Candidate& candidate, Span stretch, Among among) const;
    // Those that are being read, or were told.
    std::vector<Candidate> frames() const;
    // The view in which a branch hears a frame unmistakably all through this stretch, if it does.
    std::optional<View> ample_view(const Setting& branch, Span stretch) const;

private:
    struct Entry : Candidate {
        bool is_open = true, was_told = false;
    };

    const Candidate* told_twin_of(const Candidate& candidate) const;
    template <typename Lent>
    Report take_out(const Candidate& candidate, Lent lent) const;

    std::list<Entry> entries_;
    int64_t forgotten_until_ = INT64_MIN; // the latest start of an entry that had to make room
};

} // namespace chirpim
