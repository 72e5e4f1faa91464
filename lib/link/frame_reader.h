// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one frame from its preamble to its CRC.
#pragma once

#include "link/decode/header_decoder.h"
#include "link/decode/soft_decoder.h"
#include "link/track/symbol_tracker.h"

namespace chirpim {

enum class Verdict { packet, false_alarm, bad_header, unknown_version, bad_payload, truncated };

struct Report {
    Verdict verdict = Verdict::bad_header;
    Measurements measured;
    Header header;   // payload_bytes is 0 unless the header was read
    int64_t end = 0; // the stream index after the frame, likewise
    int corrected_symbols = 0;
    Bytes payload;
};

// They keep nothing from one call to the next, so all frames share them.
struct Decoders {
    explicit Decoders(const Layout& layout) : header(layout) {}

    HeaderDecoder header;
    SoftDecoder payload;
};

class FrameReader {
public:
    FrameReader(const Layout& layout, CleanStream& stream, Decoders& decoders);

    void start(const Lock& lock);
    // The stream index after the last sample that the next step needs.
    int64_t next_step_end() const;
    // Reads the header or one symbol. Says whether the frame is finished, for better or worse.
    bool step();
    // The frame's fate so far: a failure unless it is finished and sound.
    Report report() const;

    // Whether this frame reaches a recent place in the stream, and is still being heard.
    bool occupies(int64_t index) const;
    // False for what may be noise. Such a frame is followed, but its failure is not reported.
    bool is_certain() const { return is_certain_; }
    // The stream index after the frame, once its header has been read.
    int64_t end() const { return report_.end; }
    bool has_header() const { return !blocks_.empty(); }
    const SymbolTracker& tracker() const { return tracker_; }

private:
    bool read_header();
    void begin_block();
    void note_response();
    bool finish_block();

    const Layout& layout_;
    Decoders& decoders_;
    SymbolTracker tracker_;
    SoftWords words_;
    int header_words_;
    Buffer<Complex> header_matched_;
    std::vector<Chirp> header_chirps_, first_header_chirps_;
    double preamble_evidence_ = 0;
    bool is_certain_ = false;
    std::vector<BlockShape> blocks_; // of the payload
    size_t block_ = 0;
    int noted_revision_ = 0;
    Report report_;
};

} // namespace chirpim
