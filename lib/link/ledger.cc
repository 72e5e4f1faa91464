// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/ledger.h"

#include <algorithm>
#include <cassert>
#include <tuple>

namespace chirpim {
namespace {

// Evidence, in nats. Noise reaches about 28 in a preamble and 12 in a header, and another frame's
// data about 30 in a header. The weakest frames that can be decoded have about 60 and 35. Lower
// values follow and report more phantoms; higher ones drop weak frames.
constexpr double kLikelyPreamble = 20, kCertainPreamble = 45, kCertainHeader = 35;
constexpr double kCertainInLeftovers = 70; // LoRa's own preamble reaches about 55 once cleaned
// Data symbols are chirps too, so they pass for a preamble with this much more than noise would.
constexpr double kMimicry = 5;
// Resolution cells by which one preamble's frequency may be misread. More merges frames that start
// together; less follows what subtraction left of one.
constexpr double kSameCells = 4;
constexpr size_t kMostEntries = 256; // bounds the time of a look-up

// A strict order, so that two frames can never explain each other away.
bool is_better(const Candidate& a, const Candidate& b) {
    const auto rank = [](const Candidate& c) {
        return std::tuple(c.verdict == Verdict::packet, c.header.has_value(), c.power, c.branch);
    };
    return rank(a) > rank(b);
}

// A header can be made of another frame's chirps, so it only vouches for a preamble that has some
// standing of its own.
bool is_certain(const Candidate& candidate, double remaining) {
    return remaining >
               (candidate.view == View::received ? kCertainPreamble : kCertainInLeftovers) ||
           (candidate.header_evidence > kCertainHeader && remaining > kLikelyPreamble) ||
           (candidate.header_evidence > 2 * kCertainHeader &&
            candidate.preamble_evidence > kCertainPreamble);
}

} // namespace

Candidate& Ledger::open(const Candidate& candidate) {
    return entries_.emplace_back(Entry{candidate});
}

void Ledger::close(const Candidate& entry, Dismissal dismissal) {
    const auto place = std::find_if(entries_.begin(), entries_.end(),
                                    [&](const Entry& other) { return &other == &entry; });
    assert(place != entries_.end() && place->is_open);
    place->is_open = false;
    place->pending = {};
    if (dismissal == Dismissal::uncovered)
        entries_.erase(place);
}

void Ledger::forget_before(int64_t index) {
    for (auto entry = entries_.begin(); entry != entries_.end();) {
        const bool is_stale = entry->span.end < index || entries_.size() > kMostEntries;
        entry = is_stale && !entry->is_open ? entries_.erase(entry) : std::next(entry);
    }
}

Span Ledger::preamble(const Candidate& frame) const {
    const int64_t start = frame.span.begin + layout_.ramp_length;
    return {start, start + 2 * layout_.chirp_length};
}

bool Ledger::has_preamble(const Candidate& candidate) const {
    return std::any_of(entries_.begin(), entries_.end(), [&](const Entry& known) {
        return std::llabs(known.span.begin - candidate.span.begin) <= layout_.delay_reach() &&
               std::fabs(layout_.shift_of(known.frequency - candidate.frequency)) <
                   kSameCells * layout_.resolution();
    });
}

// The share of a known frame's power that can pass for this candidate's preamble.
double Ledger::mimicry(const Candidate& known, const Candidate& candidate) const {
    const Span heard{known.span.begin, std::max(preamble(known).end, known.ample_until)};
    return heard.overlaps(preamble(candidate).shrunk(layout_.symbol_length / 4))
               ? kMimicry * layout_.resolution() / (2 * layout_.chirp_length)
               : 0;
}

// Amplitudes subtract, since the noise may have added to what the others caused.
template <typename Share>
Report Ledger::take_out(const Candidate& candidate, Share share) const {
    Report report;
    report.frame = candidate;
    double explained = 0, most = 0;
    for (const Entry& known : entries_) {
        const double power = share(known) * known.power;
        explained += power;
        if (power > most) {
            most = power;
            report.explained_by = known.span.begin;
        }
    }
    report.remaining_evidence = candidate.preamble_evidence *
                                squared(std::max(1 - std::sqrt(explained / candidate.power), 0.0));
    return report;
}

double Ledger::least_evidence(int branch, Span stretch) const {
    return squared(std::sqrt(kLikelyPreamble) +
                   (ample_view(branch, stretch) ? std::sqrt(kMimicry) : 0));
}

Report Ledger::judge_preamble(const Candidate& candidate) const {
    Report report = take_out(candidate, [&](const Candidate& known) {
        const bool is_cancelled =
            known.branch == candidate.branch && known.cancelled_until > candidate.span.begin;
        return mimicry(known, candidate) * (is_cancelled ? 1 / kCancellationDepth : 1);
    });
    if (report.remaining_evidence < kLikelyPreamble)
        report.dismissal = Dismissal::faint;
    return report;
}

Report Ledger::judge(const Candidate& candidate) const {
    Report report = take_out(candidate, [&](const Candidate& known) {
        if (!is_better(known, candidate))
            return 0.0;
        return preamble(known).overlaps(preamble(candidate)) ? 1 : mimicry(known, candidate);
    });
    if (const Candidate* original = original_of(candidate)) {
        report.dismissal = Dismissal::duplicate;
        report.explained_by = original->span.begin;
    } else if (candidate.verdict != Verdict::packet &&
               !is_certain(candidate, report.remaining_evidence)) {
        report.dismissal = Dismissal::faint;
    }
    return report;
}

const Candidate* Ledger::original_of(const Candidate& candidate) const {
    const Bytes& bytes = candidate.message;
    const auto original = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& known) {
        // A packet is told at once, so only one that has been told can come before it.
        const bool comes_first = candidate.verdict == Verdict::packet
                                     ? known.verdict == Verdict::packet && !known.is_open
                                     : is_better(known, candidate);
        return comes_first && candidate.header && known.header == candidate.header &&
               preamble(known).overlaps(preamble(candidate)) &&
               known.message.size() >= bytes.size() &&
               std::equal(bytes.begin(), bytes.end(), known.message.begin());
    });
    return original == entries_.end() ? nullptr : &*original;
}

bool Ledger::is_crowded(const Candidate& candidate, Span stretch) const {
    return std::any_of(entries_.begin(), entries_.end(), [&](const Entry& other) {
        return &other != &candidate && other.pending.overlaps(stretch);
    });
}

std::optional<View> Ledger::ample_view(int branch, Span stretch) const {
    for (const Entry& known : entries_)
        if (known.branch == branch && known.ample_view <= View::filtered &&
            known.cancelled_until <= stretch.begin && known.span.begin <= stretch.begin &&
            stretch.end <= known.ample_until)
            return known.ample_view;
    return std::nullopt;
}

} // namespace chirpim
