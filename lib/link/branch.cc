// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/branch.h"

#include <algorithm>
#include <utility>

namespace chirpim {
namespace {

// Bounds time and memory when frames keep starting and breaking off.
constexpr int kMaxFramesAtOnce = 4;
// A frame that waits for another to be subtracted is read again from up to two code blocks back.
// The limit keeps the samples to 16 MB; past it, overlapping long frames are lost.
constexpr int kMostLookback = 1 << 21;
// At each reading. Faster takes a long frame for the noise; slower misses a change of gain for
// longer.
constexpr double kQuietRise = 1.001;
// Floors a symbol, to subtract a block and search under it, where nothing may be found.
constexpr double kLookUnderWork = 60;
// A symbol of more chirps than this is dearer to search, and earns in proportion.
constexpr double kUsualChirps = 4;

int lookback_of(const Layout& layout, const SearchGeometry& geometry) {
    const int64_t blocks = 2 * int64_t(layout.usual_block_words()) * layout.symbol_length;
    return int(std::clamp<int64_t>(geometry.history + blocks, geometry.history,
                                   std::max(geometry.history, kMostLookback)));
}

} // namespace

Branch::Branch(const Layout& layout, Tuning tuning, Ledger& ledger, Findings& findings)
    : layout_(layout), tuning_(tuning), ledger_(ledger), findings_(findings), geometry_(layout),
      lookback_(lookback_of(layout, geometry_)),
      stream_(layout, geometry_.grid(0), lookback_, geometry_.history - geometry_.block_size),
      finder_(layout, tuning, stream_, ledger, findings.reports), headers_(layout),
      decoder_(layout), canceller_(layout, stream_) {}

void Branch::restart() {
    stream_.restart(geometry_.grid(samples()).first_end);
    finder_.scan().restart(samples());
}

int64_t Branch::next_event() const {
    int64_t soonest = stream_.grid().end(finder_.scan().next_block());
    for (const auto& reader : readers_)
        if (reader->is_reading())
            soonest = std::min(soonest, reader->last_step_end());
    return soonest;
}

int64_t Branch::claimed_until() const {
    int64_t end = 0;
    for (const auto& reader : readers_)
        if (reader->state() == State::reading_header)
            end = std::max(end, reader->entry().span.end);
    return end;
}

void Branch::work(bool is_ending) {
    const double words = std::max(1.0, layout_.waveform.active / kUsualChirps);
    int64_t pending = 0;
    for (const auto& reader : readers_)
        if (reader->state() == State::reading_block)
            pending = std::max(pending, samples() - reader->undecoded().begin);
    budget_.earn(words * double(samples() - paid_until_) / layout_.symbol_length,
                 std::exchange(overhead_, 0), double(pending) / layout_.symbol_length);
    paid_until_ = samples();
    const int64_t first_new_block = finder_.scan().next_block();
    do {
        if (finder_.scan().next_block() < first_new_block)
            budget_.spend(stream_.take_work());
        else
            overhead_ += stream_.take_work();
        stream_.set_wanted_power(float(wanted_power()));
    } while (do_next_job(is_ending));
    take_snapshot();
}

double Branch::wanted_power() const {
    const int64_t block_end = stream_.grid().end(finder_.scan().next_block());
    double power = 0;
    for (const auto& reader : readers_)
        if (reader->is_reading() && reader->undecoded().begin < block_end)
            power = std::max(power, reader->recent_power());
    return power;
}

// Says whether there was one.
bool Branch::do_next_job(bool is_ending) {
    const UpChirpScan& scan = finder_.scan();
    const bool has_block = stream_.grid().end(scan.next_block()) <= samples() ||
                           (is_ending && scan.searched_until() < samples() - layout_.chirp_length);
    // Readers go first, so that the ledger knows what the block holds.
    int64_t soonest = std::min(samples(), stream_.settled_end(scan.next_block() - !has_block)) + 1;
    FrameReader* next = nullptr;
    for (const auto& reader : readers_)
        if (reader->is_reading() && reader->next_step_end() < soonest)
            soonest = (next = reader.get())->next_step_end();
    // A frame whose last sample is here does not wait for the stream's next block.
    const auto is_due = [&](const FrameReader& reader) {
        return reader.is_reading() && (is_ending || reader.last_step_end() <= samples());
    };
    // One that has come to a stop waits for any frame that is being read over it, or not yet found.
    const auto is_settled = [&](const FrameReader& reader) {
        const bool is_searched = is_ending || scan.searched_until() >= reader.undecoded().end;
        return !reader.is_reading() && !is_crowded(reader) &&
               (is_searched || reader.state() == State::block_read);
    };

    if (next || (!has_block && (next = find(is_due))))
        is_ending && next->is_cut_short(samples()) ? next->give_up() : step(*next);
    else if (has_block)
        search_next_block();
    else if ((next = find(is_settled)))
        next->state() == State::block_read ? decode(*next) : close(*next);
    return next || has_block;
}

void Branch::search_next_block() {
    if (const int64_t block = finder_.scan().next_block(); stream_.is_known_whole(block))
        if (const auto density = stream_.noise_density(block))
            note_quiet_noise(*density);
    budget_.spend(finder_.search_next_block(
        budget_.least_evidence(),
        [this](const Candidate& candidate, const Lock& lock) { open_reader(candidate, lock); }));
}

void Branch::note_quiet_noise(double noise) {
    quiet_noise_ = std::min(noise, quiet_noise_.value_or(HUGE_VAL) * kQuietRise + 1e-30);
}

void Branch::open_reader(const Candidate& candidate, const Lock& lock) {
    if (spare_.empty())
        spare_.push_back(std::make_unique<FrameReader>(layout_, stream_, headers_, decoder_));
    readers_.push_back(std::move(spare_.back()));
    spare_.pop_back();
    budget_.spend(readers_.back()->start(ledger_.open(candidate), lock));
}

void Branch::step(FrameReader& reader) {
    const bool reads_header = reader.state() == State::reading_header;
    budget_.spend(reader.step(budget_.effort()));
    if (!reads_header) {
        shown_ = findings_.announced_end >= reader.entry().span.end && !reader.has_passed(samples())
                     ? &reader
                     : shown_;
        if (reader.state() == State::block_read)
            decode(reader);
        return;
    }
    const Report standing = ledger_.judge(reader.entry());
    if (reader.is_reading() && reader.is_header_likely() && standing.dismissal == Dismissal::none)
        findings_.announced_end = std::max(findings_.announced_end, reader.entry().span.end);
    // If it is real, it will be found again once the frame that explains it has been subtracted.
    if (reader.state() == State::reading_block && standing.dismissal == Dismissal::faint &&
        standing.explained_by)
        reader.give_up();
    // The oldest gives way, and one that has stopped before one that has not.
    const auto is_past_header = [](const auto& other) {
        return other->state() != State::reading_header;
    };
    if (std::count_if(readers_.begin(), readers_.end(), is_past_header) > kMaxFramesAtOnce) {
        FrameReader* stopped = find([](const FrameReader& other) { return !other.is_reading(); });
        close(stopped ? *stopped
                      : *find([&](const FrameReader& other) { return is_past_header(&other); }));
    }
}

// A block gets only a short search while another frame may yet be subtracted from under it, or
// if other frames explain its own.
void Branch::decode(FrameReader& reader) {
    const Report standing = ledger_.judge(reader.entry());
    const bool is_explained = standing.dismissal != Dismissal::none && standing.explained_by;
    budget_.spend(reader.decode(is_explained ? 0 : budget_.effort(), !is_crowded(reader)));
    if (reader.state() != State::block_decoded)
        return;
    // What subtraction left of a frame may still decode, and must not be subtracted again.
    if (ledger_.original_of(reader.entry()))
        return close(reader);
    if (is_worth_cancelling(reader))
        cancel(reader);
    note_quiet_noise(reader.tracker().state().meter.floor());
    reader.is_last_block() ? close(reader) : reader.next_block();
}

bool Branch::is_within_reach(const FrameReader& reader) const {
    return reader.undecoded().begin >= samples() - lookback_ + geometry_.history;
}

bool Branch::is_crowded(const FrameReader& reader) const {
    return is_within_reach(reader) &&
           ledger_.is_crowded(reader.entry(), reader.undecoded().shrunk(layout_.symbol_length / 4));
}

bool Branch::is_worth_cancelling(const FrameReader& reader) const {
    const Span block = reader.undecoded().shrunk(layout_.symbol_length / 4);
    const auto is_under = [&](const FrameReader& other) {
        return &other != &reader && is_within_reach(other) &&
               block.overlaps({other.undecoded().begin, other.entry().span.end});
    };
    const double symbols = double(block.end - block.begin) / layout_.symbol_length;
    return is_within_reach(reader) &&
           (find(is_under) ? budget_.effort() > 0
                           : budget_.effort() > kLookUnderWork * symbols &&
                                 reader.may_mask(quiet_noise_.value_or(0)));
}

void Branch::cancel(FrameReader& reader) {
    const Span block = reader.undecoded().shrunk(layout_.symbol_length / 4);
    budget_.spend(reader.cancel_block(budget_.effort(), canceller_));
    stream_.refresh();

    // A frame whose head lay under the block is better found anew.
    int64_t from = block.begin - geometry_.block_size;
    while (FrameReader* other = find([&](const FrameReader& under) {
               return &under != &reader && under.undecoded_head().overlaps(block);
           })) {
        from = std::min(from, other->entry().span.begin);
        close(*other, Dismissal::uncovered);
    }
    for (const auto& other : readers_)
        if (other.get() != &reader && is_within_reach(*other) && other->undecoded().overlaps(block))
            other->read_block_again();
    finder_.scan().rewind(std::max(from, samples() - lookback_ + geometry_.block_size));
}

void Branch::close(FrameReader& reader, std::optional<Dismissal> dismissal) {
    reader.finish(samples());
    Report& report = findings_.reports.emplace_back(ledger_.judge(reader.entry()));
    report.dismissal = dismissal.value_or(report.dismissal);
    reader.measure(report);
    report.measured.frequency += tuning_.centre;
    ledger_.close(reader.entry(), report.dismissal);

    take_snapshot();
    const auto place = std::find_if(readers_.begin(), readers_.end(),
                                    [&](const auto& other) { return other.get() == &reader; });
    spare_.push_back(std::move(*place));
    readers_.erase(place);
}

void Branch::take_snapshot() {
    if (!shown_)
        return;
    const SymbolTracker& tracker = std::exchange(shown_, nullptr)->tracker();
    const int count = layout_.waveform.subcarriers;
    const Complex* channel = tracker.state().channel.leader().response();
    Snapshot& snapshot = findings_.snapshot;
    ++snapshot.symbols;
    snapshot.matched.assign(tracker.matched(), tracker.matched() + count);
    snapshot.matched_scale = tracker.chirp_reading();
    snapshot.channel.assign(channel, channel + count);
}

} // namespace chirpim
