// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/reporter.h"

#include <algorithm>
#include <utility>

namespace chirpim {
namespace {

using Purpose = Ledger::Purpose;

// Nats. A weaker preamble makes the air busy only once its header holds. Noise reaches about 28,
// and one false alarm in a slow preset would cost a fast station its place in the back-off.
constexpr double kClaimingEvidence = 32;

} // namespace

void Reporter::close(Branch& branch, FrameReader& reader, std::optional<Dismissal> dismissal) {
    take_snapshot();
    reader.finish(branch.samples());
    const Candidate& frame = reader.entry();
    Report& report = reports_.emplace_back(ledger_.judge(frame, Purpose::telling));
    report.dismissal = dismissal.value_or(report.dismissal);
    reader.measure(report);
    if (report.dismissal == Dismissal::none && frame.verdict == Verdict::packet)
        measure_on_best_antenna(report);
    if (report.dismissal == Dismissal::none && frame.is_announced)
        announced_end_ = std::max(announced_end_, frame.span.end);
    branch.release(reader);
    ledger_.close(frame, report.dismissal);
}

// The antenna that decoded a packet first is not always the one that tells most of the link.
void Reporter::measure_on_best_antenna(Report& report) const {
    const auto snr = [](const Measurements& m) {
        return m.power / (m.noise + m.interference + 1e-40);
    };
    const Candidate& frame = report.frame;
    const auto is_twin = [&](const FrameReader& reader) {
        const Candidate& other = reader.entry();
        return other.setting->antenna != frame.setting->antenna &&
               other.setting->waveform == frame.setting->waveform && other.header == frame.header &&
               preamble(other).overlaps(preamble(frame));
    };
    for (const Branch& branch : branches_)
        if (const FrameReader* twin = branch.readers().find(is_twin)) {
            Report other = report;
            twin->measure(other);
            if (snr(other.measured) > snr(report.measured)) {
                report.measured = other.measured;
                report.antenna = other.antenna;
                report.frame.span = twin->entry().span;
            }
        }
}

int64_t Reporter::busy_until() const {
    int64_t end = announced_end_;
    for (const Branch& branch : branches_)
        for (const auto& reader : branch.readers()) {
            const Candidate& frame = reader->entry();
            const bool is_promising = reader->state() == FrameReader::State::reading_header &&
                                      frame.preamble_evidence > kClaimingEvidence;
            if ((is_promising || frame.is_announced) &&
                !ledger_.is_explained(frame, Purpose::telling))
                end = std::max(end, frame.span.end);
        }
    return end;
}

void Reporter::take_snapshot() {
    if (!shown_)
        return;
    const int count = shown_->entry().setting->layout.waveform.subcarriers;
    const SymbolTracker& tracker = std::exchange(shown_, nullptr)->tracker();
    const Complex* channel = tracker.state().channel.leader().response();
    ++snapshot_.symbols;
    snapshot_.matched.assign(tracker.matched(), tracker.matched() + count);
    snapshot_.matched_scale = tracker.chirp_reading();
    snapshot_.channel.assign(channel, channel + count);
}

} // namespace chirpim
