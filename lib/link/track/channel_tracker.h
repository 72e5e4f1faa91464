// SPDX-License-Identifier: GPL-3.0-or-later
// The channel's shape over a frame, with a memory that fits it: long, in a few paths, while it is
// weak or steady, and down to one symbol, in taps, once it is seen to move.
#pragma once

#include "common/work_budget.h"
#include "link/sync/acquisition.h"
#include "link/track/channel_estimator.h"
#include "link/track/tap_tracker.h"

namespace chirpim {

class ChannelTracker {
public:
    ChannelTracker(const Layout& layout, const Complex* shape);

    void start(const Lock& lock, double noise, WorkBudget& budget);
    // The down-chirp is the later of the two, and may show at once that the channel moves.
    // `snr` is that of one symbol.
    void catch_up(const Sounding& down, double snr);
    // Takes a symbol's sounding without its common gain, phase and delay. `noise` is that of a
    // subcarrier and `snr` the symbol's energy over it. Says whether response() changed.
    bool learn(const Sounding& sounding, double noise, double snr, Sounded kind,
               WorkBudget& budget);

    void shift(int cells) { taps_.shift(cells); }

    const Complex* response() const { return is_moving() ? taps_.response() : paths_.response(); }
    // The age, in symbols, of the middle of what it rests on.
    int age() const { return is_moving() ? 0 : int(memory_); }
    bool is_moving() const { return taps_.leads(); }
    const TapTracker& taps() const { return taps_; }
    // The delay to place in the middle of the cyclic prefix.
    double centre_delay() const { return centre_delay_; }
    const ChannelEstimator& paths() const { return paths_; }

private:
    bool can_show_taps(double snr) const;
    float share_of(double noise) const;
    void resume_paths(const Sounding& sounding, double noise, WorkBudget& budget);
    void refit_paths(WorkBudget& budget);

    ChannelEstimator paths_;
    TapTracker taps_;
    int subcarriers_, header_words_;
    double first_noise_ = 0, centre_delay_ = 0;
    double mean_snr_ = 0, memory_ = 0;
    int until_refit_ = 0;
};

} // namespace chirpim
