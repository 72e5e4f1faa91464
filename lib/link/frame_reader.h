// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one frame from its preamble to its CRC.
#pragma once

#include "link/decode/header_decoder.h"
#include "link/decode/soft_decoder.h"
#include "link/track/preamble_canceller.h"

namespace chirpim {

enum class Verdict { packet, false_alarm, bad_header, unknown_version, bad_payload, truncated };

struct Report {
    Verdict verdict = Verdict::bad_header;
    Measurements measured;
    Header header; // payload_bytes is 0 unless the header was read
    int corrected_symbols = 0;
    Bytes payload;
};

// Stream indices, from `begin` up to `end`.
struct Span {
    int64_t begin = 0, end = 0;

    bool overlaps(Span other) const { return begin < other.end && other.begin < end; }
};

// What all frames share. The decoders keep nothing from one call to the next.
struct Workshop {
    Workshop(const Layout& frame_layout, CleanStream& clean_stream, WorkBudget& work_budget)
        : layout(frame_layout), stream(clean_stream), budget(work_budget), header(layout, budget),
          payload(budget), canceller(layout, stream) {}

    const Layout& layout;
    CleanStream& stream;
    WorkBudget& budget;
    HeaderDecoder header;
    SoftDecoder payload;
    PreambleCanceller canceller;
};

class FrameReader {
public:
    enum class Progress { reading, decoded_block, failed };

    explicit FrameReader(Workshop& shop);

    // A suspect preamble may be another frame's data, and needs a header that is certain by itself.
    void start(const Lock& lock, bool is_suspect);
    // The stream index after the last sample that the next step needs,
    int64_t next_step_end() const;
    // and that the last step will need, at the earliest.
    int64_t last_step_end() const;
    // Reads the header or one symbol.
    // Unless this `is_last_try`, a block gets only a short search.
    Progress step(bool is_last_try);

    // After decoded_block: whether the block could hide another frame, and taking it out of the
    // stream. Then next_block() goes on, or says that the frame is finished.
    bool may_mask() const;
    void cancel_block();
    bool next_block();
    // Reads the current block again from its start, since the stream under it has changed or it
    // is owed its last try.
    void retry_block(bool is_last_try);
    bool ends_block() const { return has_header() && words_.count() + 1 == blocks_[block_].words; }
    bool has_failed() const { return has_failed_; }
    bool has_tried_all() const { return !has_header() || is_last_try_; }

    // The frame's fate so far: a failure unless it is finished and sound.
    Report report() const;
    const Sighting& sighting() const { return sighting_; }
    // The whole frame; the shortest there is until the header has been read.
    Span span() const;
    // The preamble and header, until the first block has been decoded.
    Span undecided_head() const;
    // What has been read since the last decoded block, or since the frame began.
    Span undecided() const;
    // False for what may be noise. Such a frame is followed, but its failure is not reported.
    bool is_certain() const { return is_certain_; }
    bool has_header() const { return !blocks_.empty(); }
    const SymbolTracker& tracker() const { return tracker_; }

private:
    bool read_header();
    void begin_block();
    void note_response();
    bool decode_block();
    void undo_slip();

    Workshop& shop_;
    const Layout& layout_;
    SymbolTracker tracker_;
    SymbolTracker::State after_preamble_, block_start_;
    SoftWords words_;
    int header_words_;
    Buffer<Complex> header_matched_;
    std::vector<Chirp> header_chirps_, first_header_chirps_;
    Sighting sighting_{};
    bool is_suspect_ = false, is_certain_ = false, has_failed_ = false, is_last_try_ = false;
    int64_t length_ = 0;             // of the frame
    int last_symbol_ = 0;            // of its payload
    int64_t decided_end_ = 0;        // stream index
    std::vector<BlockShape> blocks_; // of the payload
    size_t block_ = 0;
    int noted_revision_ = 0;
    Bytes first_decisions_;
    std::vector<Hindsight> hindsight_;
    Report report_;
};

} // namespace chirpim
