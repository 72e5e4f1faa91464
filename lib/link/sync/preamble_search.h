// SPDX-License-Identifier: GPL-3.0-or-later
// Finds preambles at any level. A filter matched to the up-chirp runs on the whole stream; each of
// its peaks is then confirmed by the down-chirp, which a frequency offset moves the opposite way.
// Short runs of samples are first scaled to one power, so that an impulse or a far stronger frame
// cannot hide its neighbours.
#pragma once

#include "link/front/clean_stream.h"
#include "link/sync/chirp_filter.h"

#include <optional>

namespace chirpim {

struct Sighting {
    double start;     // of the up-chirp along the strongest path, as a stream index
    double frequency; // cycles a sample, good to a fraction of a cycle over one chirp
    double evidence;  // energy of both chirps over the noise, in nats

    // Noise and data reach about 28, and the weakest frames that can be decoded about 60 unless
    // they are spread over many paths.
    bool is_certain() const { return evidence > 45; }
};

// The search works on a fixed grid of blocks, so it does not depend on how the stream is cut.
struct SearchGeometry {
    explicit SearchGeometry(const Layout& layout);

    int max_shift;  // of a chirp, by the largest frequency offset
    int block_size; // samples transformed at once
    int hop;        // filter outputs kept from each block, a whole number of runs
    int skip;       // earlier outputs that are not kept
    int guard_runs; // a peak must be the highest this far on each side
    int lag_runs;   // outputs needed after a peak before it can be judged
    int history;    // samples that the search and a new frame reach back
};

class PreambleSearch {
public:
    PreambleSearch(const Layout& layout, CleanStream& stream);

    // The stream begins anew at this index.
    void restart(int64_t origin);
    // The stream index that the next block ends at.
    int64_t next_block_end() const;
    // Every preamble that starts before this index has been judged.
    int64_t searched_until() const;
    const std::vector<Sighting>& search_next_block();

private:
    struct Path {
        int offset;
        Complex weight;
    };

    void transform_block(Complex* spectrum);
    void judge(int64_t run);
    std::optional<Sighting> confirm(int64_t peak, float noise);
    void weigh_paths(int64_t peak, float noise);
    const Complex* place_of(int64_t index) const;
    Complex output(int64_t index) const;
    PowerSummary summary(int64_t run) const;

    const Layout& layout_;
    CleanStream& stream_;
    SearchGeometry geometry_;
    ChirpFilter up_filter_, down_filter_;
    std::vector<Buffer<Complex>> outputs_; // the latest blocks, in rotation
    std::vector<PowerSummary> summaries_;  // of their runs, in a ring
    int64_t first_output_ = 0;             // stream index of output 0
    int64_t blocks_ = 0, judged_runs_ = 0;
    Buffer<Complex> down_, combined_;
    std::vector<Path> paths_;
    std::vector<Sighting> sightings_;
};

} // namespace chirpim
