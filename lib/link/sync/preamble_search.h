// SPDX-License-Identifier: GPL-3.0-or-later
// Finds preambles at any level. A filter matched to the up-chirp runs on the whole stream; each of
// its peaks is then confirmed by the down-chirp, which a frequency offset moves the opposite way.
// Outputs are divided by the energy that went into them, so that level does not matter.
#pragma once

#include "common/work_budget.h"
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
    static constexpr double kCertain = 45;
    bool is_certain() const { return evidence > kCertain; }
    // Some 5 dB above the weakest frames, which no data or remnant reaches.
    static constexpr double kStrong = 120;
    bool is_strong() const { return evidence > kStrong; }
    bool is_affordable(const WorkBudget& budget) const {
        return is_strong() ? !budget.is_bankrupt() : !budget.is_exhausted();
    }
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
    PreambleSearch(const Layout& layout, CleanStream& stream, WorkBudget& budget);

    // The stream begins anew at this index.
    void restart(int64_t origin);
    // Goes back, to search again for preambles that start at `index` or later.
    void rewind(int64_t index);
    // The stream index that the next block ends at.
    int64_t next_block_end() const;
    // Every preamble that starts before this index has been judged.
    int64_t searched_until() const;
    // Up to `occupied_until` the stream is known to hold a frame, so faint peaks are passed over.
    const std::vector<Sighting>& search_next_block(int64_t occupied_until);

private:
    struct Path {
        int offset;
        Complex weight;
    };

    void filter_block(Complex* out);
    int runs_a_block() const { return geometry_.hop / kPowerRun; }
    void judge(int64_t run, int64_t occupied_until);
    std::optional<Sighting> confirm(int64_t peak, float noise);
    void weigh_paths(int64_t peak, float noise);
    const Complex* place_of(int64_t index) const;
    Complex output(int64_t index) const;
    PowerSummary summary(int64_t run) const;

    const Layout& layout_;
    CleanStream& stream_;
    WorkBudget& budget_;
    SearchGeometry geometry_;
    ChirpFilter up_filter_, down_filter_;
    std::vector<Buffer<Complex>> outputs_; // the latest blocks, in rotation
    std::vector<PowerSummary> summaries_;  // of their runs, in a ring
    std::vector<PowerSummary> down_runs_;
    int64_t first_output_ = 0; // stream index of output 0
    int64_t first_block_ = 0;  // since the last rewind
    int64_t blocks_ = 0, judged_runs_ = 0;
    Buffer<Complex> down_, combined_;
    std::vector<Path> paths_;
    std::vector<Sighting> sightings_;
};

} // namespace chirpim
