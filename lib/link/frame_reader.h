// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one frame from its preamble to its CRC, a symbol at a time.
#pragma once

#include "link/soft_decoder.h"
#include "link/symbol_tracker.h"

namespace chirpim {

enum class Verdict { packet, false_alarm, bad_header, unknown_version, bad_payload, truncated };

struct Report {
    Verdict verdict = Verdict::false_alarm;
    Measurements measured;
    Header header; // payload_bytes is 0 unless the header was read
    int corrected_symbols = 0;
    Bytes payload;
};

class FrameReader {
public:
    FrameReader(const Layout& layout, ToneCanceller& stream);

    void start(const Lock& lock);
    // Reads one symbol. Says whether the frame is finished, for better or worse.
    bool step();
    // The frame's fate so far: a failure unless it is finished and sound.
    Report report() const;

    bool has_header() const { return !blocks_.empty(); }
    const SymbolTracker& tracker() const { return tracker_; }

private:
    void begin_block(BlockShape shape);
    bool finish_header();
    bool finish_payload_block();

    const Layout& layout_;
    SymbolTracker tracker_;
    SoftWords words_;
    SoftDecoder decoder_;
    double preamble_evidence_ = 0;
    std::vector<BlockShape> blocks_; // of the payload
    size_t next_block_ = 0;
    BlockShape shape_{};
    int symbol_ = 0, noted_revision_ = 0;
    Report report_;
};

} // namespace chirpim
