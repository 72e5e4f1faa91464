// SPDX-License-Identifier: GPL-3.0-or-later
// What may be a frame, from its detection until its fate is known.
#pragma once

#include "link/frame/bits.h"
#include "link/front/cleaner_bank.h"
#include "link/track/frame_meter.h"

namespace chirpim {

// Stream indices, from `begin` up to `end`.
struct Span {
    int64_t begin = 0, end = 0;

    bool overlaps(Span other) const {
        return std::max(begin, other.begin) < std::min(end, other.end);
    }
    Span shrunk(int64_t by) const { return {begin + by, end - by}; }
};

enum class Verdict { packet, unread, bad_header, unknown_version, bad_payload, truncated };

// Why a candidate is no news to the user.
enum class Dismissal {
    none,
    lone_chirp,    // no down-chirp went with its up-chirp
    off_frequency, // beyond the range of the branch that found it
    no_time,       // the work budget was in debt
    faint,         // too little evidence remains once the known frames are taken out
    duplicate,     // another path, or another branch's view, of a known frame
    uncovered,     // a frame over its head was subtracted, so it is searched for again
};

struct Candidate {
    int branch = 0;
    Span span;            // the shortest frame there is, until the header has been read
    double frequency = 0; // cycles a sample, from the middle of the channel
    double power = 0;     // of the preamble's strongest path
    View view = View::received;
    double preamble_evidence = 0, header_evidence = 0; // nats

    std::optional<Header> header;
    Bytes message;                     // of the blocks decoded so far
    Verdict verdict = Verdict::unread; // until its reader has finished

    Span pending;                     // what is yet to be decoded, while it is being read
    int64_t ample_until = 0;          // the end of the last symbol that was unmistakable,
    View ample_view = View::received; // and where it was so
    int64_t cancelled_until = 0;
};

struct Report {
    Candidate frame;
    Dismissal dismissal = Dismissal::none;
    double remaining_evidence = 0; // of its preamble
    std::optional<int64_t>
        explained_by; // the start of the frame that accounts for most of the rest
    Measurements measured;
    int symbols = 0, fading_symbols = 0, corrected_symbols = 0;
};

} // namespace chirpim
