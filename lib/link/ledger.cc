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
// What subtraction leaves of a very strong frame makes clear headers, at 1/250 of that or less.
constexpr double kLeftovers = 0.01;
// Cleaning out a signal that has next to no noise leaves patterns, under this share of its power.
constexpr double kResidue = 1e-6;
// Resolution cells by which one preamble's frequency may be misread. More merges frames that start
// together; less follows what subtraction left of one.
constexpr double kSameCells = 4;
constexpr size_t kMostEntries = 256; // bounds the time of a look-up

// A strict order, so that two frames can never explain each other away.
bool is_better(const Candidate& a, const Candidate& b) {
    const auto rank = [](const Candidate& c) {
        return std::tuple(c.verdict == Verdict::packet, c.header.has_value(), c.power,
                          c.setting->tuning, c.setting->waveform);
    };
    return rank(a) > rank(b);
}

// A header can be made of another frame's chirps, so it only vouches for a preamble that has some
// standing of its own.
bool is_certain(const Candidate& candidate, double remaining, double beyond_leftovers) {
    return remaining >
               (candidate.view == View::received ? kCertainPreamble : kCertainInLeftovers) ||
           (candidate.header_evidence > kCertainHeader && remaining > kLikelyPreamble) ||
           (candidate.header_evidence > 2 * kCertainHeader && beyond_leftovers > kCertainPreamble);
}

// What a known frame's symbols of this power can lend to this candidate's preamble.
double mimicry(const Candidate& known, double power, const Candidate& candidate) {
    const Layout& layout = candidate.setting->layout;
    const Span heard{known.span.begin, std::max(preamble(known).end, known.ample_until)};
    return heard.overlaps(preamble(candidate).shrunk(layout.symbol_length / 4))
               ? power * kMimicry * layout.resolution() / (2 * layout.chirp_length)
               : 0;
}

// The share of its power that its preamble can lend, which a filter for another slope smears over
// so many cells.
double likeness(const Candidate& known, const Candidate& candidate) {
    const Layout &own = candidate.setting->layout, &other = known.setting->layout;
    const double cells = std::fabs(own.shift_of(1) - other.shift_of(1)) / squared(own.resolution());
    return preamble(known).overlaps(preamble(candidate)) ? kMimicry / std::max(cells, kMimicry) : 0;
}

bool is_cancelled_at(const Candidate& known, const Candidate& candidate) {
    return known.setting->has_samples_of(*candidate.setting) &&
           known.cancelled_until > candidate.span.begin;
}

// The power of a known frame that subtraction has left at this candidate's preamble.
double left_of(const Candidate& known, const Candidate& candidate) {
    return known.power / (is_cancelled_at(known, candidate) ? kCancellationDepth : 1);
}

// A frame that broke off is still being read, but cannot have more power than the band has.
double still_heard(const Candidate& known, const Candidate& candidate) {
    return std::min(left_of(known, candidate), candidate.band_power);
}

bool is_same_waveform(const Candidate& a, const Candidate& b) {
    return a.setting->waveform == b.setting->waveform;
}

bool agree_so_far(const Candidate& known, const Candidate& candidate) {
    const Bytes& bytes = candidate.message;
    return is_same_waveform(known, candidate) && candidate.header &&
           known.header == candidate.header && known.message.size() >= bytes.size() &&
           std::equal(bytes.begin(), bytes.end(), known.message.begin());
}

} // namespace

Span preamble(const Candidate& frame) {
    const Layout& layout = frame.setting->layout;
    const int64_t start = frame.span.begin + layout.ramp_length;
    return {start, start + 2 * layout.chirp_length};
}

Candidate& Ledger::open(const Candidate& candidate) {
    return entries_.emplace_back(Entry{candidate});
}

void Ledger::close(const Candidate& entry, Dismissal dismissal) {
    const auto place = std::find_if(entries_.begin(), entries_.end(),
                                    [&](const Entry& other) { return &other == &entry; });
    assert(place != entries_.end() && place->is_open);
    place->is_open = false;
    place->was_told = dismissal == Dismissal::none;
    place->pending = {};
    if (dismissal == Dismissal::uncovered)
        entries_.erase(place);
}

void Ledger::forget_before(int64_t index) {
    // A phantom may be read for long after the frame that explains it has ended.
    const auto may_explain = [&](const Entry& known) {
        return known.was_told &&
               std::any_of(entries_.begin(), entries_.end(), [&](const Entry& other) {
                   return other.is_open && known.span.overlaps(preamble(other));
               });
    };
    for (auto entry = entries_.begin(); entry != entries_.end();) {
        const bool is_stale = entry->span.end < index;
        if (entry->is_open || !(is_stale || entries_.size() > kMostEntries) ||
            may_explain(*entry)) {
            ++entry;
            continue;
        }
        if (!is_stale)
            forgotten_until_ = std::max(forgotten_until_, entry->span.begin);
        entry = entries_.erase(entry);
    }
}

bool Ledger::has_preamble(const Candidate& candidate) const {
    const Layout& layout = candidate.setting->layout;
    return candidate.span.begin - layout.delay_reach() <= forgotten_until_ ||
           std::any_of(entries_.begin(), entries_.end(), [&](const Entry& known) {
               return known.setting->has_frames_of(*candidate.setting) &&
                      std::llabs(known.span.begin - candidate.span.begin) <= layout.delay_reach() &&
                      std::fabs(layout.shift_of(known.frequency - candidate.frequency)) <
                          kSameCells * layout.resolution();
           });
}

// Amplitudes subtract, since the noise may have added to what the others caused.
template <typename Lent>
Report Ledger::take_out(const Candidate& candidate, Lent lent) const {
    Report report;
    report.frame = candidate;
    report.antenna = candidate.setting->antenna;
    double explained = 0, most = 0;
    for (const Entry& known : entries_) {
        if (known.setting->antenna != candidate.setting->antenna)
            continue;
        const double power = lent(known);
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

double Ledger::least_evidence(const Setting& branch, Span stretch) const {
    return squared(std::sqrt(kLikelyPreamble) +
                   (ample_view(branch, stretch) ? std::sqrt(kMimicry) : 0));
}

Report Ledger::judge_preamble(const Candidate& candidate) const {
    Report report = take_out(candidate, [&](const Candidate& known) {
        return is_same_waveform(known, candidate)
                   ? mimicry(known, still_heard(known, candidate), candidate)
                   : 0;
    });
    if (report.remaining_evidence < kLikelyPreamble && !candidate.is_strong())
        report.dismissal = Dismissal::faint;
    return report;
}

Report Ledger::judge(const Candidate& candidate, Purpose purpose) const {
    const auto lent_by = [&](const Candidate& known) {
        if (!is_better(known, candidate))
            return 0.0;
        // The cleaners can hear through another waveform, and its chirps seldom make a header.
        if (purpose == Purpose::reading && !is_same_waveform(known, candidate) &&
            candidate.header_evidence > kCertainHeader)
            return 0.0;
        const bool counts_whole = purpose == Purpose::telling && is_cancelled_at(known, candidate);
        return std::max(
            likeness(known, candidate) * (counts_whole ? known.power : left_of(known, candidate)),
            mimicry(known, counts_whole ? known.power : still_heard(known, candidate), candidate));
    };
    Report report = take_out(candidate, lent_by);
    const double beyond_leftovers = take_out(candidate, [&](const Candidate& known) {
                                        return kLeftovers * lent_by(known);
                                    }).remaining_evidence;
    const Candidate* original = original_of(candidate);
    if (original || (original = told_twin_of(candidate))) {
        report.dismissal = Dismissal::duplicate;
        report.explained_by = original->span.begin;
    } else if (candidate.verdict != Verdict::packet &&
               !(purpose == Purpose::reading && candidate.is_strong()) &&
               !is_certain(candidate, report.remaining_evidence, beyond_leftovers)) {
        report.dismissal = Dismissal::faint;
    } else if (purpose == Purpose::telling && candidate.verdict != Verdict::packet &&
               candidate.power < kResidue * candidate.band_power) {
        report.dismissal = Dismissal::faint;
    }
    return report;
}

bool Ledger::is_explained(const Candidate& candidate, Purpose purpose) const {
    if (!candidate.message.empty())
        return false;
    const Report standing = judge(candidate, purpose);
    return standing.dismissal == Dismissal::faint && standing.explained_by;
}

const Candidate* Ledger::original_of(const Candidate& candidate) const {
    const auto original = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& known) {
        // A packet is told at once, so only one that has been told can come before it.
        const bool comes_first = candidate.verdict == Verdict::packet
                                     ? known.verdict == Verdict::packet && !known.is_open
                                     : is_better(known, candidate);
        return comes_first && known.setting->has_frames_of(*candidate.setting) &&
               preamble(known).overlaps(preamble(candidate)) && agree_so_far(known, candidate);
    });
    return original == entries_.end() ? nullptr : &*original;
}

const Candidate* Ledger::told_twin_of(const Candidate& candidate) const {
    for (const Entry& known : entries_)
        if (known.was_told && known.setting->antenna != candidate.setting->antenna &&
            preamble(known).overlaps(preamble(candidate)) &&
            (candidate.verdict != Verdict::packet || agree_so_far(known, candidate)))
            return &known;
    return nullptr;
}

bool Ledger::is_crowded(const Candidate& candidate, Span stretch, Among among) const {
    return std::any_of(entries_.begin(), entries_.end(), [&](const Entry& other) {
        return &other != &candidate && other.pending.overlaps(stretch) &&
               (among == Among::all || other.setting->has_frames_of(*candidate.setting));
    });
}

std::vector<Candidate> Ledger::frames() const {
    std::vector<Candidate> frames;
    std::copy_if(entries_.begin(), entries_.end(), std::back_inserter(frames),
                 [](const Entry& entry) { return entry.is_open || entry.was_told; });
    return frames;
}

std::optional<View> Ledger::ample_view(const Setting& branch, Span stretch) const {
    for (const Entry& known : entries_)
        if (known.setting == &branch && known.ample_view <= View::filtered &&
            known.cancelled_until <= stretch.begin && known.span.begin <= stretch.begin &&
            stretch.end <= known.ample_until)
            return known.ample_view;
    return std::nullopt;
}

} // namespace chirpim
