// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_reader.h"

#include <algorithm>
#include <cassert>

namespace chirpim {
namespace {

// A codeword that a search finds in noise differs from the decided words in more than this share.
constexpr double kChanceShare = 1 / 3.0;

} // namespace

FrameReader::FrameReader(const Layout& layout, CleanStream& stream, HeaderReader& headers,
                         BlockDecoder& decoder, PreambleCanceller& canceller)
    : layout_(layout), headers_(headers), decoder_(decoder), canceller_(canceller),
      tracker_(layout, stream), after_preamble_(tracker_.state()), block_start_(tracker_.state()),
      words_(layout), header_words_(layout.header_block().words) {}

void FrameReader::start(Candidate& entry, const Lock& lock, Depth header_depth) {
    tracker_.start(lock);
    header_depth_ = header_depth;
    after_preamble_ = tracker_.state();
    entry_ = &entry;
    decoded_end_ = entry.span.begin;
    last_symbol_ = layout_.coded_symbols(kShortestFrame) - 1;
    blocks_.clear();
    is_stale_ = false;
    choice_.headers.clear();
    block_ = corrected_symbols_ = 0;
    enter(State::reading_header);
}

void FrameReader::enter(State state) {
    state_ = state;
    // A long block outlasts the stream's memory, so no other frame should wait for it.
    const bool is_long = state == State::reading_block && has_long_block();
    entry_->pending = is_reading() && !is_long ? Span{decoded_end_, entry_->span.end} : Span{};
}

int64_t FrameReader::next_step_end() const {
    // A whole symbol more than the header, since its windows may move as it is learnt from.
    return tracker_.next_window_end() +
           (state_ == State::reading_header ? header_words_ * layout_.symbol_length : 0);
}

int64_t FrameReader::last_step_end() const {
    const int64_t symbols = last_symbol_ - tracker_.state().symbol;
    return std::max(next_step_end(), tracker_.next_window_end() + symbols * layout_.symbol_length);
}

Span FrameReader::undecoded_head() const {
    const int64_t length = 2 * layout_.chirp_length + header_words_ * layout_.symbol_length;
    return block_ > 0 ? Span{} : Span{entry_->span.begin, entry_->span.begin + length};
}

bool FrameReader::has_passed(int64_t index) const {
    return tracker_.next_window_end() - layout_.symbol_length > index;
}

bool FrameReader::is_cut_short(int64_t stream_end) const {
    return state_ == State::reading_block && has_passed(stream_end) &&
           words_.count() * layout_.word_bits(blocks_[block_].version) <
               blocks_[block_].information_bits;
}

// They are tried from the shortest on, so that no packet waits for the end of a false one. Each but
// the last must fail while the frame's start is still in the stream.
void FrameReader::list_headers() {
    untried_ = choice_.headers;
    if (untried_.size() == 1)
        return;
    const auto is_too_long = [&](const Header& header) {
        return layout_.payload_blocks(header)[0].words > layout_.usual_block_words();
    };
    const auto is_longer = [&](const Header& a, const Header& b) {
        return layout_.frame_length(a) > layout_.frame_length(b);
    };
    const Header likeliest = untried_[0];
    const auto is_out_of_reach = [&](const Header& header) {
        return is_too_long(header) || (is_too_long(likeliest) && !is_longer(likeliest, header));
    };
    untried_.erase(std::remove_if(untried_.begin() + 1, untried_.end(), is_out_of_reach),
                   untried_.end());
    std::reverse(untried_.begin(), untried_.end());
    std::stable_sort(untried_.begin(), untried_.end(), is_longer);
}

void FrameReader::read_header() {
    if (choice_.headers.empty()) {
        choice_ = headers_.choose(tracker_, entry_->preamble_evidence, header_depth_);
        list_headers();
    }
    const Header header = untried_.back();
    untried_.pop_back();
    const HeaderReading read = headers_.read(tracker_, entry_->preamble_evidence, choice_, header);
    if (read.is_believed) {
        entry_->header = header;
        entry_->header_evidence = read.evidence;
    }
    corrected_symbols_ = read.corrected_symbols;
    is_contradicted_ = read.is_contradicted;
    if (read.is_believed && layout_.knows(header)) {
        entry_->span.end = entry_->span.begin + layout_.frame_length(header);
        last_symbol_ = layout_.coded_symbols(header) - 1;
        blocks_ = layout_.payload_blocks(header);
        begin_block();
    } else {
        fail();
    }
}

void FrameReader::fail() {
    if (block_ > 0 || untried_.empty())
        return enter(State::failed);
    tracker_.restore(after_preamble_);
    blocks_.clear();
    last_symbol_ = 0;
    enter(State::reading_header);
}

void FrameReader::read_symbol() {
    const Reading read = tracker_.demodulate(words_.next_spectrum(), words_.next_chirps());
    words_.commit();
    if (read.is_ample) {
        entry_->ample_until = tracker_.next_symbol_start();
        entry_->ample_view = read.view;
    }
    if (noted_revision_ != tracker_.response_revision())
        note_response();
    if (words_.is_full())
        enter(State::block_read);
}

void FrameReader::begin_block() {
    block_start_ = tracker_.checkpoint();
    words_.start(blocks_[block_], tracker_.state().symbol);
    first_decisions_.clear();
    is_stale_ = may_be_chance_ = false;
    note_response();
    enter(State::reading_block);
}

void FrameReader::read_block_again() {
    assert(is_stale_ && state_ != State::block_decoded);
    tracker_.restore(block_start_);
    begin_block();
}

void FrameReader::note_response() {
    words_.note_response(tracker_.response(), tracker_.state().channel.leader().age());
    noted_revision_ = tracker_.response_revision();
}

void FrameReader::decode(Depth depth, bool is_last_try) {
    assert(state_ == State::block_read);
    if (first_decisions_.empty()) {
        code_.emplace(layout_, blocks_[block_]);
        if (code_->is_codeword(words_.bits()) && accept(words_.bits(), false))
            return;
        if (!tracker_.heard_anything())
            return fail();
        first_decisions_ = words_.bits();
        tracker_.state().channel.look_back(hindsight_);
        words_.reconsider(hindsight_);
    }

    decoder_.decode(*code_, words_, depth,
                    [this](const Bytes& bits, bool unsure) { return accept(bits, unsure); });
    if (state_ == State::block_decoded) {
        const int before = corrected_symbols_;
        for (int at = 0, bits = code_->word_bits(); at < code_->length(); at += bits)
            corrected_symbols_ +=
                !std::equal(&codeword_[at], &codeword_[at] + bits, &first_decisions_[at]);
        may_be_chance_ =
            !is_last_block() && corrected_symbols_ - before > kChanceShare * words_.count();
    } else if (is_last_try) {
        fail();
    }
}

// Only the last block has the CRC to try a codeword on.
bool FrameReader::accept(const Bytes& codeword, bool unsure) {
    Bytes& message = entry_->message;
    const size_t before = message.size();
    const Bytes information = code_->information(codeword);
    for (size_t at = 0; at < information.size(); at += 8)
        message.push_back(uint8_t(read_bits(&information[at], 8)));
    if (is_last_block() ? !has_valid_crc(message) : unsure) {
        message.resize(before);
        return false;
    }
    codeword_ = codeword;
    enter(State::block_decoded);
    return true;
}

bool FrameReader::may_mask(double quiet_noise, bool of_slower) const {
    return tracker_.state().meter.may_mask(block_ == 0 ? 0 : block_start_.symbol, quiet_noise,
                                           of_slower);
}

// Follows the block once more, now with every symbol known.
void FrameReader::cancel_block() {
    assert(state_ == State::block_decoded);
    tracker_.restore(block_ == 0 ? after_preamble_ : block_start_);
    if (block_ == 0) {
        tracker_.expect(entry_->header->version);
        canceller_.subtract(tracker_.anchor(), after_preamble_.channel.steady().paths().paths());
        const std::vector<Chirp> header = headers_.chirps_of(*entry_->header);
        for (int word = 0; word < header_words_; ++word)
            tracker_.cancel(&header[word * layout_.waveform.active]);
    }
    for (int word = 0; word < words_.count(); ++word) {
        Word sent;
        words_.encode(word, &codeword_[word * code_->word_bits()], sent.data());
        tracker_.cancel(sent.data());
    }
    entry_->cancelled_until = tracker_.next_symbol_start();
}

void FrameReader::next_block() {
    assert(state_ == State::block_decoded && !is_last_block());
    decoded_end_ = tracker_.next_symbol_start();
    ++block_;
    begin_block();
}

void FrameReader::finish(int64_t stream_end) {
    // A runner-up that failed too says less about the frame than the likeliest header does.
    if (entry_->header && !is_header_likely() && state_ != State::block_decoded) {
        entry_->header = choice_.headers[0];
        entry_->span.end = entry_->span.begin + layout_.frame_length(*entry_->header);
        stream_end = entry_->span.end <= stream_end ? INT64_MAX : stream_end;
    }
    entry_->verdict = state_ == State::block_decoded && is_last_block() ? Verdict::packet
                      : has_passed(stream_end)                          ? Verdict::truncated
                      : !entry_->header                                 ? Verdict::bad_header
                      : !layout_.knows(*entry_->header)                 ? Verdict::unknown_version
                                                                        : Verdict::bad_payload;
}

void FrameReader::measure(Report& report) const {
    report.measured = tracker_.measurements();
    report.measured.frequency += entry_->setting->centre;
    report.antenna = entry_->setting->antenna;
    report.symbols = tracker_.state().symbol;
    report.fading_symbols = tracker_.state().channel.fading_symbols();
    report.corrected_symbols = corrected_symbols_;
}

} // namespace chirpim
