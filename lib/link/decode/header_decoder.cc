// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/header_decoder.h"

#include "link/frame/frame_bits.h"

#include <cmath>
#include <mutex>

namespace chirpim {
namespace {

constexpr int kKnownHeaders = kFecLevels * kMaxPayload;
// The weight of the preamble's phase. More loses headers when the frequency is a little off; less
// wastes what it knows.
constexpr float kTrustInPhase = 0.1f;
// Indices on each side over which a channel of unknown shape may spread a chirp. More gathers
// noise.
constexpr int kLags = 2;
constexpr double kSearchWork = 150, kGatherWork = 0.05; // floors
// Nats, for each symbol whose phase is unrelated to the one before. Less gives noise more ways to
// look like a header; more loses headers in phase noise.
constexpr float kFreePhaseCost = 3;

Header known_header(int number) {
    return {kFormatVersion, number / kMaxPayload, number % kMaxPayload + 1};
}

} // namespace

HeaderDecoder::HeaderDecoder(const Layout& layout, WorkBudget& budget)
    : layout_(layout), budget_(budget), words_(layout.header_block().words),
      index_code_(layout.waveform), bits_(words_ * layout.word_bits), parts_(words_),
      cells_(list_headers()) {}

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

Header HeaderDecoder::decode(const Complex* matched, Chirp* chirps, bool may_have_moved) {
    const int active = layout_.waveform.active;
    for (int word = 0; word < words_; ++word)
        index_code_.decode(chirps + word * active, &bits_[word * layout_.word_bits]);
    scramble(bits_.data(), kHeaderBits, 0);
    const Header decided = Header::read(bits_.data());
    scramble(bits_.data(), kHeaderBits, 0);
    if (header_bits(layout_, decided) == bits_)
        return decided;

    const Header header =
        known_header(may_have_moved && budget_.has_spare() ? search_any_shape(matched)
                                                           : search_coherently(matched));
    encode(header, chirps);
    return header;
}

// The energy that a header's chirps in one symbol gather over a few lags.
double HeaderDecoder::gather(const Complex* matched, int number, int word) const {
    const int active = layout_.waveform.active, count = layout_.waveform.subcarriers;
    const Cell* cells = &(*cells_)[(size_t(number) * words_ + word) * active];
    budget_.spend(kGatherWork);
    Complex sums[2 * kLags + 1];
    for (int j = 0; j < active; ++j)
        for (int lag = -kLags; lag <= kLags; ++lag) {
            int index = cells[j].place - word * count + lag;
            index += index < 0 ? count : index >= count ? -count : 0;
            sums[lag + kLags] += matched[word * count + index] * cells[j].conjugate_point;
        }
    double total = 0;
    for (const Complex sum : sums)
        total += std::norm(sum);
    return total;
}

int HeaderDecoder::search_any_shape(const Complex* matched) const {
    // No header gathers more in a symbol than this, which rules out most after their first.
    const int count = layout_.waveform.subcarriers, active = layout_.waveform.active;
    std::vector<double> still_to_come(words_ + 1);
    for (int word = words_; word-- > 0;) {
        double most = 0;
        for (int index = 0; index < count; ++index) {
            double sum = 0;
            for (int lag = -kLags; lag <= kLags; ++lag)
                sum += std::norm(matched[word * count + (index + lag + count) % count]);
            most = std::max(most, sum);
        }
        still_to_come[word] = still_to_come[word + 1] + active * std::sqrt(most);
    }
    int best = 0;
    double highest = 0;
    for (int number = 0; number < kKnownHeaders; ++number) {
        double score = 0;
        for (int word = words_;
             word-- > 0 && score + still_to_come[0] - still_to_come[word + 1] > highest;)
            score += std::sqrt(gather(matched, number, word));
        if (score > highest) {
            highest = score;
            best = number;
        }
    }
    return best;
}

int HeaderDecoder::search_coherently(const Complex* matched) {
    budget_.spend(kSearchWork);
    const int active = layout_.waveform.active;
    const Cell* cell = cells_->data();
    int best = 0;
    float highest = 0, least_squares = 0;
    for (int number = 0; number < kKnownHeaders; ++number) {
        float squares = 0;
        for (Complex& part : parts_) {
            Complex sum;
            for (const Cell* end = cell + active; cell < end; ++cell)
                sum += matched[cell->place] * cell->conjugate_point;
            squares += std::norm(part = sum);
        }
        if (squares <= least_squares) // by Cauchy and Schwarz, and it spares the roots
            continue;
        Complex sum;
        float apart = -kFreePhaseCost * float(words_ - 1);
        for (const Complex part : parts_) {
            sum += part;
            apart += std::sqrt(std::norm(part));
        }
        const float score = std::max(std::sqrt(std::norm(sum)), apart) + kTrustInPhase * sum.real();
        if (score > highest) {
            highest = score;
            least_squares = std::pow(highest / (1 + kTrustInPhase), 2.0f) / float(words_);
            best = number;
        }
    }
    return best;
}

} // namespace chirpim
