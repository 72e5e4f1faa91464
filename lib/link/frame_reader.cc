// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_reader.h"

#include <algorithm>

namespace chirpim {
namespace {

// Evidence, in nats. Noise reaches about 12 in a header, another frame's data about 30, and the
// weakest useful frames have about 35.
constexpr double kLikelyHeader = 6, kLikelyFrame = 42, kCertainHeader = 35;

} // namespace

FrameReader::FrameReader(const Layout& layout, CleanStream& stream, Decoders& decoders)
    : layout_(layout), decoders_(decoders), tracker_(layout, stream), words_(layout),
      header_words_(layout.header_block().words),
      header_matched_(header_words_ * layout.waveform.subcarriers),
      header_chirps_(header_words_ * layout.waveform.active) {}

void FrameReader::start(const Lock& lock) {
    tracker_.start(lock);
    preamble_evidence_ = lock.sighting.evidence;
    report_ = {};
    is_certain_ = lock.sighting.is_certain();
    blocks_.clear();
    block_ = 0;
}

int64_t FrameReader::next_step_end() const {
    // A whole symbol more than the header, since its windows may move as it is learnt from.
    return tracker_.next_window_end() + (has_header() ? 0 : header_words_ * layout_.symbol_length);
}

bool FrameReader::step() {
    if (!has_header())
        return !read_header();
    words_.commit(tracker_.demodulate(words_.next_spectrum(), words_.next_chirps()));
    if (noted_revision_ != tracker_.response_revision())
        note_response();
    return words_.is_full() && finish_block();
}

bool FrameReader::read_header() {
    const int count = layout_.waveform.subcarriers, active = layout_.waveform.active;
    for (int word = 0; word < header_words_; ++word) {
        const float power = tracker_.peek(word, &header_chirps_[word * active]);
        const Complex* matched = tracker_.detector().matched();
        std::transform(matched, matched + count, &header_matched_[word * count],
                       [power](Complex value) { return value / power; });
    }
    first_header_chirps_ = header_chirps_;
    const Header header = decoders_.header.decode(header_matched_.data(), header_chirps_.data());

    // Once decoded, the header's symbols serve as pilots.
    const auto same = [](Chirp a, Chirp b) { return a.index == b.index && a.phase == b.phase; };
    double evidence = 0;
    for (int word = 0; word < header_words_; ++word) {
        const Chirp* sent = &header_chirps_[word * active];
        evidence += std::max(tracker_.learn(sent), 0.0); // one symbol may be lost
        report_.corrected_symbols +=
            !std::equal(sent, sent + active, &first_header_chirps_[word * active], same);
    }
    if (!(evidence > kLikelyHeader && preamble_evidence_ + evidence > kLikelyFrame))
        return false;
    is_certain_ |= evidence > kCertainHeader;
    if (!header.is_known()) {
        report_.verdict = Verdict::unknown_version;
        return false;
    }
    report_.verdict = Verdict::bad_payload;
    report_.header = header;
    report_.end = tracker_.measurements().start + layout_.frame_length(header);
    blocks_ = layout_.payload_blocks(header);
    begin_block();
    return true;
}

void FrameReader::begin_block() {
    words_.start(blocks_[block_].words, tracker_.symbol());
    note_response();
}

void FrameReader::note_response() {
    words_.note_response(tracker_.response(), tracker_.channel_age());
    noted_revision_ = tracker_.response_revision();
}

bool FrameReader::finish_block() {
    const BlockShape shape = blocks_[block_];
    const auto corrected = decoders_.payload.decode(BlockCode(shape, layout_.word_bits), words_);
    if (!corrected)
        return true;
    report_.corrected_symbols += *corrected;
    for (int at = 0; at < shape.information_bits; at += 8)
        report_.payload.push_back(uint8_t(read_bits(&words_.bits()[at], 8)));
    if (++block_ < blocks_.size()) {
        begin_block();
        return false;
    }
    // The CRC sees one candidate a frame, so it keeps all 32 bits of its protection.
    if (strip_crc(report_.payload))
        report_.verdict = Verdict::packet;
    return true;
}

bool FrameReader::occupies(int64_t index) const {
    return index < report_.end && tracker_.is_clear();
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
