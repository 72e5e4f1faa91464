// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a frame's two chirps. A frequency offset delays one and advances the other, so their
// places give both the start and the carrier.
#pragma once

#include "framing/format.h"
#include "framing/timing.h"
#include "link/front/sample_history.h"
#include "link/sync/chirp_filter.h"

namespace chirpim::framing {

class PreambleSearch {
public:
    PreambleSearch(const Format& format, const SampleHistory& history);

    // The next preamble, if the samples so far hold one. With `ended`, silence follows them.
    std::optional<Timing> next(bool ended);
    // Goes on with the preambles that begin at this stream index or later.
    void resume_at(int64_t index);
    // How far it reads past the place that it has reached. No frame is shorter.
    int reach() const { return hop_ + confirm_reach_; }

private:
    void filter(ChirpFilter& filter, int64_t start, int lags, Buffer<Complex>& out);
    void scan_block();
    std::optional<Timing> confirm(int64_t candidate);

    const Format& format_;
    const SampleHistory& history_;
    int max_shift_; // of a chirp, by the largest frequency offset
    ChirpFilter down_filter_, up_filter_;
    int confirm_reach_; // samples read after a candidate
    int hop_;           // from block to block, a whole number of runs
    Buffer<Complex> down_, up_, combined_;
    std::vector<PowerSummary> runs_;
    int64_t position_ = 0;            // where the next block begins
    std::vector<int64_t> candidates_; // of the last block, latest first
};

} // namespace chirpim::framing
