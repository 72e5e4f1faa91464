// SPDX-License-Identifier: GPL-3.0-or-later
// The frames lately finished, so that none is followed or reported twice.
#pragma once

#include "link/frame_reader.h"

#include <deque>

namespace chirpim {

// Whether two sightings are of one preamble.
bool is_same_sighting(const Layout& layout, const Sighting& known, const Sighting& other);
// Whether a frame at one of these starts could be a late path of one at the other.
bool could_be_echo(const Layout& layout, int64_t start, int64_t other);

class FrameLog {
public:
    explicit FrameLog(const Layout& layout) : layout_(layout) {}

    void clear() { entries_.clear(); }
    void forget_before(int64_t index);
    // Says whether the report is news, and not an echo or a shadow of an earlier frame.
    bool add(const Report& report, const Sighting& sighting, Span span);

    bool has_seen(const Sighting& sighting) const;
    // The end of a packet that lay at this index; the index if none did.
    int64_t packet_end(int64_t index) const;

private:
    struct Entry {
        Sighting sighting;
        Span span;
        bool is_packet, has_header;
        Bytes payload;
    };

    const Layout& layout_;
    std::deque<Entry> entries_;
};

} // namespace chirpim
