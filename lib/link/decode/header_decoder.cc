// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/header_decoder.h"

#include "common/table_cache.h"
#include "link/frame/frame_bits.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Runners-up within these nats of the best are tried too. More of either costs time, and delays the
// report of a failure.
constexpr float kRunnerUpCost = 6;
constexpr size_t kMostHeaders = 4;
// The weight of the preamble's phase. More loses headers when the frequency is a little off; less
// wastes what it knows.
constexpr float kTrustInPhase = 0.1f;
// Indices on each side over which a channel of unknown shape may spread a chirp. More gathers
// noise.
constexpr int kLags = 2;
// Nats, for each symbol whose phase is unrelated to the one before. Less gives noise more ways to
// look like a header; more loses headers in phase noise.
constexpr float kFreePhaseCost = 3;
constexpr size_t kKeptLists = 8; // every preset's; each takes milliseconds to make

Header known_header(int number) {
    return Header::of_code(number / kMaxPayload, number % kMaxPayload + 1);
}

} // namespace

HeaderDecoder::HeaderDecoder(const Layout& layout)
    : layout_(layout), words_(layout.header_block().words),
      known_headers_(layout.codes() * kMaxPayload), index_code_(layout.waveform),
      psk_(layout.waveform.psk_order), bits_(words_ * layout.index_bits),
      magnitudes_(words_ * layout.waveform.subcarriers), parts_(words_) {
    static TableCache<std::array<int, 3>, Cells> lists(kKeptLists);
    const Parameters& waveform = layout.waveform;
    cells_ = lists.get({waveform.subcarriers, waveform.active, waveform.psk_order},
                       [this] { return list_headers(); });
}

void HeaderDecoder::encode(const Header& header, Chirp* chirps) const {
    const Bytes bits = header_bits(layout_, header);
    for (int word = 0; word < words_; ++word)
        index_code_.encode(&bits[word * layout_.index_bits],
                           chirps + word * layout_.waveform.active);
}

HeaderDecoder::Cells HeaderDecoder::list_headers() const {
    const Parameters& waveform = layout_.waveform;
    std::vector<Chirp> chirps(words_ * waveform.active);
    Cells cells;
    for (int number = 0; number < known_headers_; ++number) {
        encode(known_header(number), chirps.data());
        for (int i = 0; i < int(chirps.size()); ++i) {
            cells.places.push_back(i / waveform.active * waveform.subcarriers + chirps[i].index);
            cells.phases.push_back(uint8_t(chirps[i].phase));
        }
    }
    return cells;
}

std::vector<Header> HeaderDecoder::decode(const Complex* matched, const Chirp* chirps,
                                          bool may_have_moved) {
    const int active = layout_.waveform.active;
    for (int word = 0; word < words_; ++word)
        index_code_.decode(chirps + word * active, &bits_[word * layout_.index_bits]);
    scramble(bits_.data(), kHeaderBits, 0);
    const Header decided = Header::read(bits_.data());
    scramble(bits_.data(), kHeaderBits, 0);
    if (header_bits(layout_, decided) == bits_)
        return {decided};

    std::vector<Header> headers = search_coherently(matched);
    if (may_have_moved) {
        const Header moved = search_any_shape(matched);
        headers.erase(std::remove(headers.begin(), headers.end(), moved), headers.end());
        headers.insert(headers.begin(), moved);
        headers.resize(std::min(headers.size(), kMostHeaders));
    }
    return headers;
}

// The energy that a header's chirps in one symbol gather over a few lags.
double HeaderDecoder::gather(const Complex* matched, int number, int word) const {
    const int active = layout_.waveform.active, count = layout_.waveform.subcarriers;
    Complex sums[2 * kLags + 1];
    for (int j = 0; j < active; ++j) {
        const size_t cell = (size_t(number) * words_ + word) * active + j;
        const Complex back = std::conj(psk_.point(cells_->phases[cell]));
        for (int lag = -kLags; lag <= kLags; ++lag) {
            int index = cells_->places[cell] - word * count + lag;
            index += index < 0 ? count : index >= count ? -count : 0;
            sums[lag + kLags] += matched[word * count + index] * back;
        }
    }
    double total = 0;
    for (const Complex sum : sums)
        total += std::norm(sum);
    return total;
}

Header HeaderDecoder::search_any_shape(const Complex* matched) const {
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
    for (int number = 0; number < known_headers_; ++number) {
        double score = 0;
        for (int word = words_;
             word-- > 0 && score + still_to_come[0] - still_to_come[word + 1] > highest;)
            score += std::sqrt(gather(matched, number, word));
        if (score > highest) {
            highest = score;
            best = number;
        }
    }
    return known_header(best);
}

std::vector<Header> HeaderDecoder::search_coherently(const Complex* matched) {
    const int active = layout_.waveform.active;
    for (size_t place = 0; place < magnitudes_.size(); ++place)
        magnitudes_[place] = (1 + kTrustInPhase) * std::sqrt(std::norm(matched[place]));
    const size_t chirps = size_t(words_) * active;
    std::vector<std::pair<float, int>> best{{0, 0}}; // scores and numbers, falling
    float least = 0;
    for (int number = 0; number < known_headers_; ++number) {
        size_t cell = number * chirps;
        const int* places = &cells_->places[cell];
        float bound = 0; // were all its chirps in phase, which rules out nearly every header
        for (size_t i = 0; i < chirps; ++i)
            bound += magnitudes_[places[i]];
        if (bound <= least)
            continue;
        for (Complex& part : parts_) {
            part = {};
            for (int j = 0; j < active; ++j, ++cell)
                part += matched[cells_->places[cell]] * std::conj(psk_.point(cells_->phases[cell]));
        }
        Complex sum;
        float apart = -kFreePhaseCost * float(words_ - 1);
        for (const Complex part : parts_) {
            sum += part;
            apart += std::sqrt(std::norm(part));
        }
        const float score = std::max(std::sqrt(std::norm(sum)), apart) + kTrustInPhase * sum.real();
        if (!(score > least))
            continue;
        best.emplace_back(score, number);
        std::sort(best.rbegin(), best.rend());
        least = std::max(least, best[0].first - kRunnerUpCost);
        while (best.size() > kMostHeaders || best.back().first < least)
            best.pop_back();
    }
    std::vector<Header> headers;
    for (const auto& [score, number] : best)
        headers.push_back(known_header(number));
    return headers;
}

} // namespace chirpim
