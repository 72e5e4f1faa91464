// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/header_decoder.h"

#include "link/frame/frame_bits.h"

#include <cmath>
#include <mutex>

namespace chirpim {
namespace {

constexpr int kKnownHeaders = kFecLevels * kMaxPayload;
constexpr float kTrustInPhase = 0.1f;

Header known_header(int number) {
    return {kFormatVersion, number / kMaxPayload, number % kMaxPayload + 1};
}

} // namespace

HeaderDecoder::HeaderDecoder(const Layout& layout)
    : layout_(layout), words_(layout.header_block().words), index_code_(layout.waveform),
      bits_(words_ * layout.word_bits), cells_(list_headers()) {}

void HeaderDecoder::encode(const Header& header, Chirp* chirps) const {
    const Bytes bits = header_bits(layout_, header);
    for (int word = 0; word < words_; ++word)
        index_code_.encode(&bits[word * layout_.word_bits],
                           chirps + word * layout_.waveform.active);
}

// The list takes milliseconds to make, so the latest is kept for the next receiver.
std::shared_ptr<const HeaderDecoder::Cells> HeaderDecoder::list_headers() const {
    static std::mutex mutex;
    static std::array<int, 3> latest_code;
    static std::shared_ptr<const Cells> latest;
    const Parameters& waveform = layout_.waveform;
    const std::array<int, 3> code{waveform.subcarriers, waveform.active, waveform.psk_order};
    const std::lock_guard<std::mutex> lock(mutex);
    if (code == latest_code)
        return latest;

    const Psk psk(waveform.psk_order);
    std::vector<Chirp> chirps(words_ * waveform.active);
    Cells cells;
    cells.reserve(kKnownHeaders * chirps.size());
    for (int number = 0; number < kKnownHeaders; ++number) {
        encode(known_header(number), chirps.data());
        for (int i = 0; i < int(chirps.size()); ++i)
            cells.push_back({i / waveform.active * waveform.subcarriers + chirps[i].index,
                             std::conj(psk.point(chirps[i].phase))});
    }
    latest = std::make_shared<const Cells>(std::move(cells));
    latest_code = code;
    return latest;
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

    const Cell* cell = cells_->data();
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
