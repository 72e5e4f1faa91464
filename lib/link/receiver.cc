// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/receiver.h"

#include <algorithm>
#include <cassert>
#include <stdexcept>
#include <utility>

namespace chirpim {

Receiver::Receiver(std::vector<Layout> layouts, const std::vector<double>& centres, int antennas)
    : layouts_(std::move(layouts)) {
    if (layouts_.empty() || centres.empty() || antennas < 1)
        throw std::invalid_argument("layouts, centres and antennas must be one or more");
    for (const Layout& layout : layouts_) {
        reach_ = std::max(reach_, SearchGeometry(layout).history);
        lookback_ = std::max(lookback_, Branch::lookback(layout));
    }
    for (int antenna = 0; antenna < antennas; ++antenna)
        for (int tuning = 0; tuning < int(centres.size()); ++tuning) {
            SampleHistory& history = histories_.emplace_back(std::min(2 * reach_, lookback_));
            for (int waveform = 0; waveform < int(layouts_.size()); ++waveform)
                branches_.emplace_back(
                    Setting{layouts_[waveform], waveform, antenna, tuning, centres[tuning]},
                    history, lookback_, ledger_, reports_);
        }
}

// The branches move in step, so that each sees the others' entries at the same sample however the
// stream is cut.
std::vector<Report> Receiver::push(const std::vector<const Complex*>& streams, int64_t count) {
    assert(streams.size() == histories_.size());
    for (int64_t done = 0; done < count;) {
        int64_t wanted = count - done;
        for (Branch& branch : branches_)
            wanted = std::clamp<int64_t>(branch.next_event() - samples(), 1, wanted);
        for (size_t n = 0; n < streams.size(); ++n)
            histories_[n].append(streams[n] + done, int(wanted));
        done += wanted;
        work(false);
    }
    return std::exchange(reports_, {});
}

// What one branch subtracts or finishes can give work to any other.
void Receiver::work(bool is_ending) {
    const size_t earlier = reports_.size();
    int rounds = 0;
    for (bool has_worked = true; std::exchange(has_worked, false); ++rounds)
        for (Branch& branch : branches_)
            if (is_ending || branch.next_event() <= samples()) {
                ledger_.forget_before(samples() - lookback_);
                has_worked |= scheduler_.work(branch, is_ending);
            }
    for (size_t n = earlier; n < reports_.size(); ++n)
        reports_[n].finished_at = samples();
    if (rounds > 1) // and not wherever the stream happens to be cut
        fit_histories();
}

// A frame may be found one reach back, and what lay under it is sought from another before that.
void Receiver::fit_histories() {
    int64_t from = samples() - reach_;
    for (Branch& branch : branches_)
        from = std::min(from, branch.undecoded_from() - reach_ / 2); // it ages until the next event
    for (SampleHistory& history : histories_)
        history.set_depth(int(std::min<int64_t>(samples() - from + reach_, lookback_)), lookback_);
}

std::vector<Report> Receiver::flush() {
    work(true);
    for (SampleHistory& history : histories_)
        history.restart();
    for (Branch& branch : branches_)
        branch.restart();
    ledger_.forget_before(INT64_MAX);
    reporter_.restart();
    return std::exchange(reports_, {});
}

} // namespace chirpim
