// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/branch.h"

#include <algorithm>

namespace chirpim {
namespace {

// A frame that waits for another to be subtracted is read again from up to two code blocks back.
// The limit keeps the samples to 16 MB; past it, overlapping long frames are lost.
constexpr int kMostLookback = 1 << 21;
// At each reading. Faster takes a long frame for the noise; slower misses a change of gain for
// longer.
constexpr double kQuietRise = 1.001;
// Samples of nothing but noise, after which the memory for cleaning and reading is freed. Most of a
// gateway's branches are idle at any time. Fewer has a lively one make it all again too often.
constexpr int64_t kRestAfter = 1 << 16;

} // namespace

Branch::Branch(const Setting& setting, SampleHistory& history, int lookback, Ledger& ledger,
               std::vector<Report>& reports)
    : setting_(setting), layout_(setting.layout), ledger_(ledger), geometry_(layout_),
      lookback_(lookback),
      stream_(layout_, history, geometry_.grid(0), geometry_.history - geometry_.block_size),
      finder_(setting_, stream_, ledger, reports), readers_(layout_, stream_) {}

int Branch::lookback(const Layout& layout) {
    const int least = SearchGeometry(layout).history;
    const int64_t blocks = 2 * int64_t(layout.usual_block_words()) * layout.symbol_length;
    return int(std::min<int64_t>(least + blocks, std::max(least, kMostLookback)));
}

void Branch::release(FrameReader& reader) {
    stir(reader.entry().header ? kRestAfter : 0);
    readers_.release(reader);
}

Rations& Branch::rations() {
    rations_.earn(double(samples() - earned_until_) / layout_.symbol_length);
    earned_until_ = samples();
    return rations_;
}

int64_t Branch::next_event() const {
    int64_t soonest = stream_.grid().end(finder_.scan().next_block());
    for (const auto& reader : readers_)
        if (reader->is_reading())
            soonest = std::min(soonest, reader->last_step_end());
    return soonest;
}

bool Branch::has_block(bool is_ending) const {
    const UpChirpScan& scan = finder_.scan();
    return stream_.grid().end(scan.next_block()) <= samples() ||
           (is_ending && scan.searched_until() < samples() - layout_.chirp_length);
}

int64_t Branch::readable_until(bool is_ending) const {
    return std::min(samples(),
                    stream_.settled_end(finder_.scan().next_block() - !has_block(is_ending)));
}

void Branch::search_next_block() {
    const int64_t block = finder_.scan().next_block();
    if (const auto density = stream_.noise_density(block); !density)
        stir(kRestAfter);
    else if (stream_.is_known_whole(block))
        note_quiet_noise(*density);
    finder_.search_next_block(
        [this](const Candidate& candidate, const Lock& lock) { open_reader(candidate, lock); });
}

void Branch::open_reader(const Candidate& candidate, const Lock& lock) {
    const bool has_time = rations().take(Job::candidate, 1);
    if (!has_time && !candidate.is_strong())
        return finder_.dismiss(candidate, Dismissal::no_time);
    stir(0); // it is most likely noise
    readers_.open(ledger_.open(candidate), lock, has_time ? Depth::deep : Depth::quick);
}

void Branch::protect_frames() {
    const int64_t block_end = stream_.grid().end(finder_.scan().next_block());
    double power = 0;
    for (const auto& reader : readers_)
        if (reader->is_reading() && reader->undecoded().begin < block_end)
            power = std::max(power, reader->recent_power());
    stream_.set_wanted_power(float(power));
}

int64_t Branch::undecoded_from() const {
    int64_t from = samples();
    for (const auto& reader : readers_)
        from = std::min(from, reader->undecoded().begin);
    return from;
}

bool Branch::is_within_reach(const FrameReader& reader) const {
    return reader.undecoded().begin >= samples() - lookback_ + geometry_.history;
}

void Branch::search_again(Span block, int64_t earliest_start) {
    UpChirpScan& scan = finder_.scan();
    const int64_t usual = block.begin - geometry_.block_size;
    const int64_t from = std::min(usual, earliest_start);
    if (from == usual && stream_.grid().end(scan.next_block() - 1) <= block.begin)
        return; // the search has yet to come to it
    scan.rewind(std::max(from, samples() - lookback_ + geometry_.block_size));
}

void Branch::note_quiet_noise(double noise) {
    quiet_noise_ = std::min(noise, quiet_noise_.value_or(HUGE_VAL) * kQuietRise + 1e-30);
}

void Branch::stir(int64_t samples_more) {
    has_stirred_ = true;
    lively_until_ = std::max(lively_until_, samples() + samples_more);
}

void Branch::rest_if_idle() {
    if (!has_stirred_ || !readers_.empty() || samples() < lively_until_)
        return;
    has_stirred_ = false;
    readers_.rest();
    finder_.rest();
    stream_.rest();
}

void Branch::restart() {
    stream_.restart(geometry_.grid(samples()).first_end);
    finder_.scan().restart(samples());
}

} // namespace chirpim
