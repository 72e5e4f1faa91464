// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one frame from its preamble to its CRC, and keeps its entry in the ledger up to date.
#pragma once

#include "link/candidate.h"
#include "link/decode/block_decoder.h"
#include "link/header_reader.h"
#include "link/track/preamble_canceller.h"

namespace chirpim {

class FrameReader {
public:
    enum class State {
        reading_header,
        reading_block,
        block_read,    // and not yet decoded
        block_decoded, // next_block() goes on
        failed,
    };

    FrameReader(const Layout& layout, CleanStream& stream, HeaderReader& headers,
                BlockDecoder& decoder, PreambleCanceller& canceller);

    void start(Candidate& entry, const Lock& lock, Depth header_depth);
    State state() const { return state_; }
    bool is_reading() const { return state_ <= State::reading_block; }
    // The stream index after the last sample that the next step needs,
    int64_t next_step_end() const;
    // and that the last step will need, at the earliest.
    int64_t last_step_end() const;
    // The step in each of the first two states.
    void read_header();
    void read_symbol();
    // Unless this `is_last_try`, a block that it cannot mend stays as read.
    void decode(Depth depth, bool is_last_try);
    void give_up() { enter(State::failed); }
    // The stream under the block has changed, so it is stale until it is read again from its start.
    void outdate() { is_stale_ = !blocks_.empty(); }
    bool is_stale() const { return is_stale_; }
    void read_block_again();

    // For a decoded block: whether it has no CRC and so many corrections that it may be wrong,
    bool may_be_chance() const { return may_be_chance_; }
    // whether it could hide another frame, as in FrameMeter,
    bool may_mask(double quiet_noise, bool of_slower) const;
    // and taking it out of the stream.
    void cancel_block();
    bool is_last_block() const { return block_ + 1 == blocks_.size(); }
    void next_block();

    // Gives the entry its verdict, if the reader stops here and the stream at `stream_end`.
    void finish(int64_t stream_end);
    void measure(Report& report) const;
    // Whether the header at hand is the likeliest, or has been proved by a block.
    bool is_header_likely() const { return block_ > 0 || entry_->header == choice_.headers[0]; }
    // Whether the header's symbols spoke against it, and no block has yet proved it.
    bool is_header_contradicted() const { return is_contradicted_ && entry_->message.empty(); }
    // Only `ldpc-strong` has one. It takes tens of megabytes, and cannot be read again.
    bool has_long_block() const {
        return !blocks_.empty() && blocks_[0].words > layout_.usual_block_words();
    }
    void announce() { entry_->is_announced = true; }
    const Candidate& entry() const { return *entry_; }
    // The preamble and header, until the first block has been decoded.
    Span undecoded_head() const;
    // What has been read since the last decoded block, or since the frame began.
    Span undecoded() const { return {decoded_end_, tracker_.next_symbol_start()}; }
    // Without its edges, which a frame that only touches this one may seem to overlap.
    Span undecoded_core() const { return undecoded().shrunk(layout_.symbol_length / 4); }
    double undecoded_symbols() const {
        return double(undecoded().end - undecoded().begin) / layout_.symbol_length;
    }
    // Whether the last symbol read lay past this index.
    bool has_passed(int64_t index) const;
    // Whether a stream that ends here leaves more of the block missing than its parity could
    // replace.
    bool is_cut_short(int64_t stream_end) const;
    double recent_power() const {
        return entry_->header ? tracker_.state().meter.recent_power() : entry_->power;
    }
    const SymbolTracker& tracker() const { return tracker_; }

private:
    void enter(State state);
    void begin_block();
    void note_response();
    void list_headers();
    void fail();
    bool accept(const Bytes& codeword, bool unsure);

    const Layout& layout_;
    HeaderReader& headers_;
    BlockDecoder& decoder_;
    PreambleCanceller& canceller_;
    SymbolTracker tracker_;
    SymbolTracker::State after_preamble_, block_start_;
    SoftWords words_;
    Candidate* entry_ = nullptr;
    State state_ = State::failed;
    int header_words_, last_symbol_ = 0; // the latter of the payload
    int64_t decoded_end_ = 0;            // stream index
    HeaderChoice choice_;
    std::vector<Header> untried_; // the longest first
    std::optional<BlockCode> code_;
    std::vector<BlockShape> blocks_; // of the payload
    size_t block_ = 0;
    Depth header_depth_ = Depth::quick;
    bool is_stale_ = false, is_contradicted_ = false, may_be_chance_ = false;
    int noted_revision_ = 0, corrected_symbols_ = 0;
    Bytes first_decisions_; // once the words have been reconsidered
    Bytes codeword_;
    std::vector<Hindsight> hindsight_;
};

} // namespace chirpim
