// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_finder.h"

#include <cmath>

namespace chirpim {
namespace {

// Nats. A weaker up-chirp that comes to nothing is too common to be worth a line of the trace.
constexpr double kNotableChirp = 30;
// Resolution cells past the largest offset, so that noise cannot push a frame out of range.
constexpr double kRangeTolerance = 2;
// Cleaning an envelope costs half of any signal. Lower values clean blocks twice for nothing;
// higher ones leave strong preambles bent.
constexpr double kMostlyErased = 0.65, kVisiblePreamble = 100;

} // namespace

FrameFinder::FrameFinder(const Setting& setting, CleanStream& stream, const Ledger& ledger,
                         std::vector<Report>& reports)
    : layout_(setting.layout), setting_(setting), stream_(stream), ledger_(ledger),
      reports_(reports), scan_(layout_, stream), detector_(layout_, stream, scan_) {}

void FrameFinder::search_next_block(const Found& found) {
    // Under a frame that is unmistakable, no cleaner could show more than its own view does.
    const Span starts{scan_.scanned_until(), scan_.scanned_until() + stream_.grid().hop};
    scan_.scan(ledger_.ample_view(setting_, starts));
    for (const Peak& peak : scan_.peaks())
        examine(peak, found);
}

Candidate FrameFinder::candidate_of(const Detection& detection, View view) const {
    Candidate candidate;
    candidate.setting = &setting_;
    const int64_t start = std::llround(detection.start) - layout_.ramp_length;
    candidate.span = {start, start + layout_.frame_length(kShortestFrame)};
    candidate.ample_until = candidate.cancelled_until = INT64_MIN;
    candidate.frequency = setting_.centre + detection.frequency;
    candidate.preamble_evidence = detection.evidence;
    candidate.view = view;
    return candidate;
}

void FrameFinder::examine(const Peak& peak, const Found& found) {
    const Span chirp{peak.start, peak.start + layout_.chirp_length};
    if (2 * peak.snr < ledger_.least_evidence(setting_, chirp))
        return;
    const std::optional<Detection> detection = detector_.confirm(peak);
    if (!detection) {
        if (peak.snr > kNotableChirp)
            dismiss(candidate_of({double(peak.start), 0, peak.snr}, peak.view),
                    Dismissal::lone_chirp);
        return;
    }
    Candidate candidate = candidate_of(*detection, peak.view);
    if (ledger_.has_preamble(candidate))
        return;
    if (layout_.shift_of(std::fabs(detection->frequency) - layout_.max_frequency()) >
        kRangeTolerance * layout_.resolution())
        return dismiss(candidate, Dismissal::off_frequency);
    if (!acquisition_)
        acquisition_.emplace(layout_, stream_);
    const Lock& lock = acquisition_->acquire(*detection);
    if (lock.erased > kMostlyErased && detection->evidence > kVisiblePreamble) {
        // A strong frame's start is a burst like any other, until the cleaners are told of it.
        stream_.set_wanted_power(float(squared(lock.amplitude) * (1 + lock.noise)));
        stream_.refresh();
        acquisition_->acquire(*detection);
    }
    candidate.frequency = setting_.centre + lock.frequency;
    candidate.power = squared(lock.amplitude);
    candidate.band_power = received_power(preamble(candidate).shrunk(layout_.symbol_length / 4));
    candidate.view = lock.view;
    if (const Report report = ledger_.judge_preamble(candidate);
        report.dismissal == Dismissal::none)
        found(candidate, lock);
    else
        reports_.push_back(report);
}

double FrameFinder::received_power(Span stretch) {
    const int count = int(stretch.end - stretch.begin);
    room_.resize(count);
    return energy(stream_.read(View::received, stretch.begin, count, room_.data()), count) /
           double(count);
}

void FrameFinder::dismiss(const Candidate& candidate, Dismissal dismissal) {
    Report& report = reports_.emplace_back();
    report.frame = candidate;
    report.dismissal = dismissal;
    report.antenna = setting_.antenna;
    report.remaining_evidence = candidate.preamble_evidence;
}

} // namespace chirpim
