// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/header_decoder.h"

#include "link/block_code.h"

namespace chirpim {
namespace {

constexpr int kKnownHeaders = kFecLevels * kMaxPayload;
constexpr float kTrustInPhase = 0.1f;

Header known_header(int number) {
    return {kFormatVersion, number / kMaxPayload, number % kMaxPayload + 1};
}

} // namespace

Bytes header_bits(const Layout& layout, const Header& header) {
    const BlockCode code(layout.header_block(), layout.word_bits);
    Bytes bits(code.length());
    header.write(bits.data());
    code.encode(bits.data());
    scramble(bits.data(), code.length(), 0);
    return bits;
}

HeaderDecoder::HeaderDecoder(const Layout& layout)
    : layout_(layout), words_(layout.header_block().words), index_code_(layout.waveform),
      bits_(words_ * layout.word_bits) {}

void HeaderDecoder::encode(const Header& header, Chirp* chirps) const {
    const Bytes bits = header_bits(layout_, header);
    for (int word = 0; word < words_; ++word)
        index_code_.encode(&bits[word * layout_.word_bits],
                           chirps + word * layout_.waveform.active);
}

void HeaderDecoder::list_headers() {
    const Parameters& waveform = layout_.waveform;
    const Psk psk(waveform.psk_order);
    std::vector<Chirp> chirps(words_ * waveform.active);
    cells_.reserve(kKnownHeaders * chirps.size());
    for (int number = 0; number < kKnownHeaders; ++number) {
        encode(known_header(number), chirps.data());
        for (int i = 0; i < int(chirps.size()); ++i)
            cells_.push_back({i / waveform.active * waveform.subcarriers + chirps[i].index,
                              std::conj(psk.point(chirps[i].phase))});
    }
}

Header HeaderDecoder::decode(const Complex* matched, Chirp* chirps) {
    const int active = layout_.waveform.active;
    for (int word = 0; word < words_; ++word)
        index_code_.decode(chirps + word * active, &bits_[word * layout_.word_bits]);
    scramble(bits_.data(), kHeaderBits, 0);
    const Header decided = Header::read(bits_.data());
    scramble(bits_.data(), kHeaderBits, 0);
    if (header_bits(layout_, decided) == bits_)
        return decided;

    if (cells_.empty())
        list_headers();
    const Cell* cell = cells_.data();
    int best = 0;
    float highest = 0;
    for (int number = 0; number < kKnownHeaders; ++number) {
        Complex sum;
        for (const Cell* end = cell + words_ * active; cell < end; ++cell)
            sum += matched[cell->place] * cell->conjugate_point;
        const float score = std::sqrt(std::norm(sum)) + kTrustInPhase * sum.real();
        if (score > highest) {
            highest = score;
            best = number;
        }
    }
    encode(known_header(best), chirps);
    return known_header(best);
}

} // namespace chirpim
