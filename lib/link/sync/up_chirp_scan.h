// SPDX-License-Identifier: GPL-3.0-or-later
// Runs a filter matched to the up-chirp over the whole stream, and picks its peaks. Outputs are
// divided by the energy that went into them, so that level does not matter.
#pragma once

#include "link/sync/chirp_filter.h"
#include "link/sync/search_geometry.h"

#include <optional>

namespace chirpim {

struct Peak {
    int64_t start; // stream index
    float noise;   // the mean power of the outputs after it
    float snr;     // its own power over that
    View view;
    bool is_overshadowed; // by a frame of ours, so that no other view could show more
};

class UpChirpScan {
public:
    UpChirpScan(const Layout& layout, CleanStream& stream);

    // The stream begins anew at this index.
    void restart(int64_t origin);
    // Goes back, to search again for preambles that start at `index` or later.
    void rewind(int64_t index);
    int64_t next_block() const { return blocks_; }
    // The stream index before which that block gives its first output.
    int64_t scanned_until() const { return first_output_ + blocks_ * geometry_.hop; }
    // Every preamble that starts before this index has been judged.
    int64_t searched_until() const;

    // Takes the next block: in this view, or else in the one that serves best.
    void scan(std::optional<View> view);
    // Those that could then be judged, and the outputs around them.
    const std::vector<Peak>& peaks() const { return peaks_; }
    void copy_outputs(int64_t start, int count, Complex* out) const;

private:
    struct Outputs {
        Buffer<Complex> values;
        View view = View::received;
        float dominant = 0; // a lower peak is overshadowed
    };

    void filter_best_view(Outputs& outputs);
    float filter_and_find_chirp(View view, Complex* out);
    bool is_dominant(float peak) const;
    void filter(View view, Complex* out);
    void judge(int64_t run);
    int runs_a_block() const { return geometry_.hop / kPowerRun; }
    const Complex* place_of(int64_t index) const;
    PowerSummary summary(int64_t run) const;

    const Layout& layout_;
    CleanStream& stream_;
    SearchGeometry geometry_;
    ChirpFilter filter_;
    std::vector<Outputs> outputs_;        // the latest blocks, in rotation
    std::vector<PowerSummary> summaries_; // of their runs, in a ring
    std::vector<PowerSummary> runs_;
    Buffer<Complex> spare_;
    int64_t first_output_ = 0; // stream index of output 0
    int64_t first_block_ = 0;  // since the last rewind
    int64_t blocks_ = 0, judged_runs_ = 0;
    // A dominant chirp's frame lasts at least until it has been judged.
    int64_t dominated_until_ = 0;
    View dominated_view_ = View::received;
    std::vector<Peak> peaks_;
};

// The least mean output that is believed; white noise gives 1. Where a signal ends in silence the
// mean is nothing, and any ripple would be a peak.
inline constexpr float kLeastOutputNoise = 0.6f;

} // namespace chirpim
