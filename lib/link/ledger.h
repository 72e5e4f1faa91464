// SPDX-License-Identifier: GPL-3.0-or-later
// The frames that are being read or have lately finished, in every branch.
//
// A candidate is judged on what remains of its evidence once they are taken out. That one account
// covers data that mimics a preamble, sidelobes, late echoes, what subtraction leaves, and a
// mistuned branch's view of a frame.
#pragma once

#include "link/candidate.h"

#include <list>

namespace chirpim {

class Ledger {
public:
    explicit Ledger(const Layout& layout) : layout_(layout) {}

    // The entry stays in place until it is closed.
    Candidate& open(const Candidate& candidate);
    void close(const Candidate& entry, Dismissal dismissal);
    void forget_before(int64_t index);

    // Whether this preamble, by any of its paths, is already entered.
    bool has_preamble(const Candidate& candidate) const;
    // The least that judge_preamble() would pass here, for a caller that has not yet measured much.
    double least_evidence(int branch, Span stretch) const;
    // Before it is read, against what the stream still holds of the known frames.
    Report judge_preamble(const Candidate& candidate) const;
    // For the user: against all that the better frames could have caused.
    Report judge(const Candidate& candidate) const;
    // A better frame in the same place, with the same header and the same bytes so far.
    const Candidate* original_of(const Candidate& candidate) const;

    // Whether another frame that is being read lies over this stretch.
    bool is_crowded(const Candidate& candidate, Span stretch) const;
    // The view in which a branch hears a frame unmistakably all through this stretch, if it does.
    std::optional<View> ample_view(int branch, Span stretch) const;

private:
    struct Entry : Candidate {
        bool is_open = true;
    };

    Span preamble(const Candidate& frame) const;
    double mimicry(const Candidate& known, const Candidate& candidate) const;
    template <typename Share>
    Report take_out(const Candidate& candidate, Share share) const;

    const Layout& layout_;
    std::list<Entry> entries_;
};

} // namespace chirpim
