// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_log.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Resolution cells by which both chirps' peaks may have moved. More merges frames that start
// together; less follows what subtraction left of one.
constexpr double kSameCells = 4;
// A sighting with less than this share of the evidence, anywhere among a frame's paths, is what
// subtraction left of it.
constexpr double kRemnant = 0.4;
constexpr size_t kMostEntries = 256; // bounds the time of a look-up

} // namespace

bool is_same_sighting(const Layout& layout, const Sighting& known, const Sighting& other) {
    const double near = kSameCells * layout.resolution();
    const double later = std::fabs(known.start - other.start);
    const double moved = std::fabs(layout.shift_of(known.frequency - other.frequency));
    const bool may_be_remnant = other.evidence < kRemnant * known.evidence;
    return moved < near && later < near + (may_be_remnant ? layout.delay_reach() : 0);
}

bool could_be_echo(const Layout& layout, int64_t start, int64_t other) {
    return std::llabs(start - other) < 2 * layout.chirp_length;
}

void FrameLog::forget_before(int64_t index) {
    while (!entries_.empty() &&
           (entries_.front().span.end < index || entries_.size() > kMostEntries))
        entries_.pop_front();
}

bool FrameLog::add(const Report& report, const Sighting& sighting, Span span) {
    const bool is_packet = report.verdict == Verdict::packet;
    const bool has_header = report.header.payload_bytes > 0;
    const auto explains = [&](const Entry& earlier) {
        const bool is_near = could_be_echo(layout_, span.begin, earlier.span.begin);
        if (is_packet)
            return is_near && earlier.payload == report.payload;
        // In a packet or at its very end, a preamble with no header is most likely its data.
        const Span chirp{span.begin - layout_.symbol_length, span.begin + layout_.chirp_length};
        return (earlier.has_header && is_near) ||
               (earlier.is_packet && !has_header && earlier.span.overlaps(chirp));
    };
    const bool is_news = std::none_of(entries_.begin(), entries_.end(), explains);
    entries_.push_back({sighting, span, is_packet, has_header, report.payload});
    return is_news;
}

bool FrameLog::has_seen(const Sighting& sighting) const {
    return std::any_of(entries_.begin(), entries_.end(), [&](const Entry& entry) {
        return is_same_sighting(layout_, entry.sighting, sighting);
    });
}

int64_t FrameLog::packet_end(int64_t index) const {
    int64_t end = index;
    for (const Entry& entry : entries_)
        if (entry.is_packet && entry.span.begin <= index)
            end = std::max(end, entry.span.end);
    return end;
}

} // namespace chirpim
