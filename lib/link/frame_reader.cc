// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_reader.h"

#include <algorithm>

namespace chirpim {
namespace {

// Evidence, in nats. Noise reaches about 12 in a header, another frame's data about 30, and the
// weakest useful frames have about 35. Lower values follow and report more ghosts; higher ones
// drop weak frames.
constexpr double kLikelyHeader = 6, kLikelyFrame = 42, kCertainHeader = 35;
// A symbol far stronger than the preamble promised says no more for that preamble than one with
// this gain. One far weaker may have faded, and counts for what it has beyond the nats that the
// best header finds in noise.
constexpr double kMostCreditedGain = 1.3, kChanceEvidence = 9;
// A header is believed only if, in one symbol at least, it explains this share of what the best
// word of all does. More loses headers under another frame; less invents lengths from its data.
constexpr double kLeastHeaderShare = 0.45;

// Nats in each symbol's length of the preamble. With these, a header can spare what it costs to
// ignore the channel's shape; with fewer, that loses more headers than it saves.
constexpr double kStrongSymbol = 30;

// The log-likelihood of a header symbol against there being no signal.
double evidence_of(const Decision& decision) {
    const double found = decision.explained / decision.residual, gain = std::abs(decision.gain);
    const double promised = found / (gain * gain + 1e-30);
    return std::max({(2 * std::min(gain, kMostCreditedGain) - 1) * promised,
                     std::min(found, promised) - kChanceEvidence, 0.0});
}

bool is_same(Chirp a, Chirp b) {
    return a.index == b.index && a.phase == b.phase;
}

} // namespace

FrameReader::FrameReader(Workshop& shop)
    : shop_(shop), layout_(shop.layout), tracker_(layout_, shop.stream, shop.budget),
      after_preamble_(tracker_.state()), block_start_(tracker_.state()),
      words_(layout_, shop.budget), header_words_(layout_.header_block().words),
      header_matched_(header_words_ * layout_.waveform.subcarriers),
      header_chirps_(header_words_ * layout_.waveform.active) {}

void FrameReader::start(const Lock& lock, bool is_suspect) {
    tracker_.start(lock);
    after_preamble_ = tracker_.state();
    sighting_ = lock.sighting;
    report_ = {};
    is_suspect_ = is_suspect;
    is_certain_ = lock.sighting.is_certain() && !is_suspect;
    has_failed_ = false;
    decided_end_ = tracker_.frame_start();
    length_ = layout_.frame_length(kShortestFrame);
    last_symbol_ = layout_.coded_symbols(kShortestFrame) - 1;
    blocks_.clear();
    block_ = 0;
}

int64_t FrameReader::next_step_end() const {
    // A whole symbol more than the header, since its windows may move as it is learnt from.
    return tracker_.next_window_end() + (has_header() ? 0 : header_words_ * layout_.symbol_length);
}

int64_t FrameReader::last_step_end() const {
    return tracker_.next_window_end() +
           int64_t(last_symbol_ - tracker_.state().symbol) * layout_.symbol_length;
}

Span FrameReader::span() const {
    return {tracker_.frame_start(), tracker_.frame_start() + length_};
}

Span FrameReader::undecided_head() const {
    const int64_t length = 2 * layout_.chirp_length + header_words_ * layout_.symbol_length;
    return block_ > 0 ? Span{} : Span{span().begin, span().begin + length};
}

Span FrameReader::undecided() const {
    return {decided_end_, tracker_.next_symbol_start()};
}

FrameReader::Progress FrameReader::step(bool is_last_try) {
    if (!has_header()) {
        has_failed_ = !read_header();
    } else {
        tracker_.demodulate(words_.next_spectrum(), words_.next_chirps());
        words_.commit();
        is_last_try_ |= is_last_try;
        if (noted_revision_ != tracker_.response_revision())
            note_response();
        if (words_.is_full() && !(has_failed_ = !decode_block()))
            return Progress::decoded_block;
    }
    return has_failed_ ? Progress::failed : Progress::reading;
}

bool FrameReader::read_header() {
    const int count = layout_.waveform.subcarriers, active = layout_.waveform.active;
    std::vector<Decision> best_words;
    for (int word = 0; word < header_words_; ++word) {
        const Decision& best =
            best_words.emplace_back(tracker_.peek(word, &header_chirps_[word * active]));
        const double power = best.residual + best.explained / count; // the word may be wrong
        multiply(tracker_.matched(), float(2 / power), &header_matched_[word * count], count);
    }
    first_header_chirps_ = header_chirps_;
    const bool may_have_moved = sighting_.evidence > kStrongSymbol * 2 * layout_.chirp_symbols &&
                                tracker_.state().channel.paths().paths().size() > 1;
    const Header header =
        shop_.header.decode(header_matched_.data(), header_chirps_.data(), may_have_moved);

    // Once decoded, the header's symbols serve as pilots.
    double evidence = 0;
    bool fits = false;
    for (int word = 0; word < header_words_; ++word) {
        const Chirp* sent = &header_chirps_[word * active];
        const Decision seen = tracker_.learn(sent);
        const Decision& best = best_words[word];
        evidence += evidence_of(seen);
        fits |= seen.explained / seen.residual > kLeastHeaderShare * best.explained / best.residual;
        report_.corrected_symbols +=
            !std::equal(sent, sent + active, &first_header_chirps_[word * active], is_same);
    }
    if (!(fits && evidence > (is_suspect_ ? kCertainHeader : kLikelyHeader) &&
          sighting_.evidence + evidence > kLikelyFrame))
        return false;
    is_certain_ |= evidence > kCertainHeader;
    if (!header.is_known()) {
        report_.verdict = Verdict::unknown_version;
        return false;
    }
    report_.verdict = Verdict::bad_payload;
    report_.header = header;
    length_ = layout_.frame_length(header);
    last_symbol_ = layout_.coded_symbols(header) - 1;
    blocks_ = layout_.payload_blocks(header);
    begin_block();
    return true;
}

void FrameReader::begin_block() {
    is_last_try_ = false;
    block_start_ = tracker_.checkpoint();
    words_.start(blocks_[block_].words, tracker_.state().symbol);
    note_response();
}

void FrameReader::retry_block(bool is_last_try) {
    has_failed_ = false;
    tracker_.restore(block_start_);
    begin_block();
    is_last_try_ = is_last_try;
}

void FrameReader::note_response() {
    words_.note_response(tracker_.response(), tracker_.state().channel.age());
    noted_revision_ = tracker_.response_revision();
}

bool FrameReader::decode_block() {
    const BlockCode code(blocks_[block_], layout_.word_bits);
    if (shop_.payload.check(code, words_))
        return true;
    if (shop_.budget.is_exhausted() || !tracker_.heard_anything())
        return false;
    const Bytes& bits = words_.bits();
    first_decisions_ = bits;
    tracker_.look_back(hindsight_);
    words_.reconsider(hindsight_);
    if (!shop_.payload.correct(code, words_, is_last_try_))
        return false;
    for (int at = 0; at < code.length(); at += code.word_bits())
        report_.corrected_symbols +=
            !std::equal(&bits[at], &bits[at] + code.word_bits(), &first_decisions_[at]);
    undo_slip();
    return true;
}

// If the tracker's last sound decision had slipped, so would those of the next block.
void FrameReader::undo_slip() {
    const Parameters& waveform = layout_.waveform;
    for (int word = words_.count(); word-- > 0;) {
        Word sent, seen;
        words_.encode(word, &words_.bits()[word * layout_.word_bits], sent.data());
        words_.encode(word, &first_decisions_[word * layout_.word_bits], seen.data());
        const Slip slip{sent[0].phase - seen[0].phase, sent[0].index - seen[0].index};
        if (std::abs(slip.shift) <= kLargestShift &&
            std::equal(sent.begin(), sent.begin() + waveform.active, seen.begin(),
                       [&](Chirp a, Chirp b) { return is_same(a, slip.undo(b, waveform)); }))
            return tracker_.undo(slip);
    }
}

bool FrameReader::may_mask() const {
    return tracker_.state().meter.may_mask(block_ == 0 ? 0 : block_start_.symbol,
                                           shop_.stream.quiet_density().value_or(0));
}

// Follows the block once more, now with every symbol known.
void FrameReader::cancel_block() {
    tracker_.restore(block_ == 0 ? after_preamble_ : block_start_);
    if (block_ == 0) {
        shop_.canceller.subtract(tracker_.anchor(), after_preamble_.channel.paths().paths());
        for (int word = 0; word < header_words_; ++word)
            tracker_.cancel(&header_chirps_[word * layout_.waveform.active]);
    }
    for (int word = 0; word < words_.count(); ++word) {
        Word sent;
        words_.encode(word, &words_.bits()[word * layout_.word_bits], sent.data());
        tracker_.cancel(sent.data());
    }
}

bool FrameReader::next_block() {
    decided_end_ = tracker_.next_symbol_start();
    for (int at = 0; at < blocks_[block_].information_bits; at += 8)
        report_.payload.push_back(uint8_t(read_bits(&words_.bits()[at], 8)));
    if (++block_ < blocks_.size()) {
        begin_block();
        return true;
    }
    // The CRC sees one candidate a frame, so it keeps all 32 bits of its protection.
    if (strip_crc(report_.payload))
        report_.verdict = Verdict::packet;
    return false;
}

Report FrameReader::report() const {
    Report result = report_;
    result.measured = tracker_.measurements();
    if (result.verdict != Verdict::packet)
        result.payload.clear();
    if (result.verdict != Verdict::packet && !is_certain_)
        result.verdict = Verdict::false_alarm;
    return result;
}

} // namespace chirpim
