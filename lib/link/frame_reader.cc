// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_reader.h"

namespace chirpim {
namespace {

// In nats. Noise reaches about 25 in a preamble and 15 in a header; the weakest frame that can be
// decoded has over 80 in the two.
constexpr double kRealPreamble = 45, kRealFrame = 50;

} // namespace

FrameReader::FrameReader(const Layout& layout, ToneCanceller& stream)
    : layout_(layout), tracker_(layout, stream), words_(layout) {}

void FrameReader::start(const Lock& lock) {
    tracker_.start(lock);
    preamble_evidence_ = lock.evidence;
    report_ = {};
    report_.verdict = lock.evidence > kRealPreamble ? Verdict::bad_header : Verdict::false_alarm;
    blocks_.clear();
    next_block_ = 0;
    symbol_ = 0;
    begin_block(layout_.header_block());
}

void FrameReader::begin_block(BlockShape shape) {
    shape_ = shape;
    words_.start(shape.words, symbol_);
    words_.note_response(tracker_.response(), tracker_.channel_age());
    noted_revision_ = tracker_.response_revision();
}

bool FrameReader::step() {
    words_.commit(tracker_.demodulate(words_.next_spectrum(), words_.next_chirps()));
    ++symbol_;
    // The header is judged on the preamble alone: a channel fitted to it would flatter noise.
    if (has_header() && noted_revision_ != tracker_.response_revision()) {
        words_.note_response(tracker_.response(), tracker_.channel_age());
        noted_revision_ = tracker_.response_revision();
    }
    if (!words_.is_full())
        return false;
    const auto corrected = decoder_.decode(BlockCode(shape_, layout_.word_bits), words_);
    if (!corrected)
        return true;
    report_.corrected_symbols += *corrected;
    if (has_header() ? finish_payload_block() : finish_header())
        return true;
    begin_block(blocks_[next_block_++]);
    return false;
}

bool FrameReader::finish_header() {
    const Header header = Header::read(words_.bits().data());
    const double evidence = words_.evidence();
    if (evidence <= 0 || preamble_evidence_ + evidence < kRealFrame)
        return true;
    if (!header.is_known()) {
        // A header that needed guessing more likely is wrong than of a later version.
        report_.verdict =
            report_.corrected_symbols ? Verdict::bad_header : Verdict::unknown_version;
        return true;
    }
    report_.verdict = Verdict::bad_payload;
    report_.header = header;
    blocks_ = layout_.payload_blocks(header);
    return false;
}

bool FrameReader::finish_payload_block() {
    for (int at = 0; at < shape_.information_bits; at += 8)
        report_.payload.push_back(uint8_t(read_bits(&words_.bits()[at], 8)));
    if (next_block_ < blocks_.size())
        return false;
    // The CRC sees one candidate a frame, so it keeps all 32 bits of its protection.
    if (strip_crc(report_.payload))
        report_.verdict = Verdict::packet;
    return true;
}

Report FrameReader::report() const {
    Report result = report_;
    result.measured = tracker_.measurements();
    if (result.verdict != Verdict::packet)
        result.payload.clear();
    return result;
}

} // namespace chirpim
