// SPDX-License-Identifier: GPL-3.0-or-later
// The search works on a fixed grid of blocks, so it does not depend on how the stream is cut.
#pragma once

#include "link/front/clean_stream.h"

namespace chirpim {

struct SearchGeometry {
    explicit SearchGeometry(const Layout& layout);

    // For a stream that begins at `origin`: the first start that is tried, and the blocks.
    int64_t first_output(int64_t origin) const;
    BlockGrid grid(int64_t origin) const {
        return {block_size, hop, first_output(origin) + hop + chirp_length};
    }

    int chirp_length;
    int max_shift;  // of a chirp, by the largest frequency offset and a little more
    int block_size; // samples transformed at once
    int hop;        // filter outputs kept from each block, a whole number of runs
    int skip;       // earlier outputs that are not kept
    int guard_runs; // a peak must be the highest this far on each side
    int lag_runs;   // outputs needed after a peak before it can be judged
    int history;    // samples that the search and a new frame reach back
};

} // namespace chirpim
