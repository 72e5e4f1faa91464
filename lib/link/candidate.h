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
    no_time,       // it was faint, and too many others came just before it
    faint,         // too little evidence remains once the known frames are taken out
    duplicate,     // another path, tuning or antenna has the same frame
    uncovered,     // a frame over its head was subtracted, so it is searched for again
};

// What one branch of the receiver listens for, and where.
struct Setting {
    const Layout& layout;
    int waveform, antenna, tuning; // each is numbered from 0
    double centre;                 // of the tuning: cycles a sample, from the middle of the channel

    bool has_samples_of(const Setting& other) const {
        return antenna == other.antenna && tuning == other.tuning;
    }
    // Whether a frame here is the same frame there, at the same level.
    bool has_frames_of(const Setting& other) const {
        return antenna == other.antenna && waveform == other.waveform;
    }
};

struct Candidate {
    const Setting* setting = nullptr;
    Span span;             // the shortest frame there is, until the header has been read
    double frequency = 0;  // cycles a sample, from the middle of the channel
    double power = 0;      // of the preamble's strongest path
    double band_power = 0; // of everything received during the preamble
    View view = View::received;
    double preamble_evidence = 0, header_evidence = 0; // nats

    std::optional<Header> header;
    bool is_announced = false;         // the header is likely enough to say that the air is busy
    Bytes message;                     // of the blocks decoded so far
    Verdict verdict = Verdict::unread; // until its reader has finished

    // A strong preamble is always read, whatever else the receiver holds. A frame 6 dB over its
    // limit has about twice these nats.
    bool is_strong() const { return preamble_evidence > 90; }
    // A frame can show its preamble and be too weak for its header. The best of all headers then
    // has about 12 nats by chance, and its length is only worth a try.
    bool is_header_sure() const { return header_evidence > 15 || !message.empty(); }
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
    int antenna = 0;         // that the measurements are from
    int64_t finished_at = 0; // the samples that had come in by then
    int symbols = 0, fading_symbols = 0, corrected_symbols = 0;
};

} // namespace chirpim
