// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/receiver.h"

#include <algorithm>
#include <utility>

namespace chirpim {
namespace {

// Bounds time and memory when frames keep starting and breaking off.
constexpr int kMaxFramesAtOnce = 4;
// A frame that waits for another to be subtracted is read again from up to two code blocks back.
// The limit keeps the two rings of samples to 32 MB; past it, overlapping long frames are lost.
constexpr int kMostLookback = 1 << 21;
constexpr double kAcquisitionWork = 40; // floors for each symbol of a chirp

int lookback(const Layout& layout, const SearchGeometry& geometry) {
    int words = 0;
    for (int fec = 0; fec < kFecLevels; ++fec)
        words = std::max(words, layout.payload_blocks({kFormatVersion, fec, kMaxPayload})[0].words);
    const int64_t blocks = 2 * int64_t(words) * layout.symbol_length;
    return int(std::clamp<int64_t>(geometry.history + blocks, geometry.history,
                                   std::max(geometry.history, kMostLookback)));
}

} // namespace

Receiver::Receiver(const Layout& layout)
    : layout_(layout), geometry_(layout_), lookback_(lookback(layout_, geometry_)),
      stream_(layout_, geometry_.block_size, geometry_.hop, lookback_),
      search_(layout_, stream_, budget_), acquisition_(layout_, stream_),
      shop_(layout_, stream_, budget_), log_(layout_) {}

std::vector<Report> Receiver::push(const Complex* samples, int64_t count) {
    while (count > 0) {
        const int64_t wanted = next_appointment() - this->samples();
        const int taken = int(std::min(count, wanted));
        stream_.history().append(samples, taken);
        samples += taken;
        count -= taken;
        if (taken == wanted)
            work(false);
    }
    return std::exchange(reports_, {});
}

std::vector<Report> Receiver::flush() {
    work(true);
    stream_.history().restart();
    search_.restart(samples());
    log_.clear();
    announced_end_ = 0;
    return std::exchange(reports_, {});
}

int64_t Receiver::busy_until() const {
    int64_t end = announced_end_;
    for (const auto& reader : active_)
        if (!reader->has_header() && !reader->has_failed())
            end = std::max(end, reader->span().end);
    return end;
}

int64_t Receiver::next_appointment() const {
    int64_t soonest = search_.next_block_end();
    for (const auto& reader : active_)
        if (!reader->has_failed())
            soonest = std::min(soonest, reader->last_step_end());
    return std::max(soonest, samples() + 1);
}

// At the stream's end the history reads as silence, which the code may yet make up for.
void Receiver::work(bool is_last) {
    budget_.earn(double(samples() - paid_until_) / layout_.symbol_length);
    paid_until_ = samples();
    is_ending_ = is_last;
    log_.forget_before(samples() - lookback_);
    do {
        read_settled_samples();
        while (search_.next_block_end() <= samples() ||
               (is_last && search_.searched_until() < samples() - layout_.chirp_length)) {
            search_next_block();
            read_settled_samples();
        }
    } while (finish_due_frames() || settle_failures());
    take_snapshot();
}

// A frame whose last sample is here does not wait for the stream's next block. Says whether there
// was one.
bool Receiver::finish_due_frames() {
    const auto is_due = [&](const FrameReader& reader) {
        return !reader.has_failed() &&
               (is_ending_ ||
                std::max(reader.last_step_end(), reader.next_step_end()) <= samples());
    };
    FrameReader* reader = find(is_due);
    if (!reader)
        return false;
    if (stream_.settled_end() < samples()) {
        stream_.expect(expectation_at(reader->next_step_end()));
        stream_.preview();
    }
    while (step(*reader) && is_due(*reader)) {
    }
    return true;
}

// For the stream's block that ends here.
Expectation Receiver::expectation_at(int64_t end) const {
    Expectation expected;
    for (const auto& reader : active_) {
        if (reader->has_failed() || end <= reader->undecided().begin ||
            end - geometry_.hop > reader->span().end)
            continue;
        expected.power = std::max(expected.power, float(reader->tracker().recent_power()));
        expected.is_ample |= reader->tracker().state().is_ample && end <= reader->span().end;
    }
    return expected;
}

void Receiver::search_next_block() {
    stream_.expect(expectation_at(search_.next_block_end()));
    for (const Sighting& sighting :
         search_.search_next_block(occupied_until(search_.searched_until()))) {
        if (!is_worth_following(sighting))
            continue;
        // A doubtful frame that a certain one overlaps is most likely a ghost.
        const auto is_ghost = [](const FrameReader& other) {
            return other.has_header() && !other.is_certain();
        };
        while (const FrameReader* ghost = sighting.is_certain() ? find(is_ghost) : nullptr)
            release(*ghost);
        const bool is_suspect = !sighting.is_strong() && lies_in_a_frame(sighting);
        if (spare_.empty())
            spare_.push_back(std::make_unique<FrameReader>(shop_));
        active_.push_back(std::move(spare_.back()));
        spare_.pop_back();
        active_.back()->start(acquisition_.acquire(sighting), is_suspect);
        budget_.spend(kAcquisitionWork * layout_.chirp_symbols);
    }
    budget_.spend(stream_.take_work());
}

bool Receiver::is_worth_following(const Sighting& sighting) const {
    const auto is_same = [&](const FrameReader& reader) {
        return is_same_sighting(layout_, reader.sighting(), sighting);
    };
    return sighting.is_affordable(budget_) && !log_.has_seen(sighting) && !find(is_same) &&
           (sighting.is_certain() || !lies_in_a_frame(sighting));
}

// Data symbols are chirps too, and now and then mimic a faint preamble.
bool Receiver::lies_in_a_frame(const Sighting& sighting) const {
    const int64_t at = std::llround(sighting.start) + layout_.delay_reach();
    return occupied_until(at) > at;
}

// The end of a packet or a clear frame that lies at this index; the index if there is none.
int64_t Receiver::occupied_until(int64_t index) const {
    int64_t end = log_.packet_end(index);
    for (const auto& reader : active_)
        if (reader->has_header() && reader->tracker().is_clear() && reader->span().begin <= index)
            end = std::max(end, reader->span().end);
    return end;
}

void Receiver::read_settled_samples() {
    for (;;) {
        FrameReader* soonest = nullptr;
        for (const auto& reader : active_)
            if (!reader->has_failed() &&
                (!soonest || reader->next_step_end() < soonest->next_step_end()))
                soonest = reader.get();
        if (!soonest || soonest->next_step_end() > std::min(samples(), stream_.settled_end()))
            return;
        step(*soonest);
    }
}

// Says whether the reader can go straight on.
bool Receiver::step(FrameReader& reader) {
    const bool had_header = reader.has_header();
    const FrameReader::Progress progress =
        reader.step(reader.ends_block() && !may_yet_be_uncovered(reader));
    if (reader.has_header() && reader.is_certain() && !ran_out(reader)) {
        shown_ = &reader;
        announced_end_ = std::max(announced_end_, reader.span().end);
    }
    if (progress == FrameReader::Progress::decoded_block) {
        const bool uncovered = uncover(reader);
        if (reader.next_block())
            return !uncovered;
        retire(reader);
        return false;
    }
    if (progress == FrameReader::Progress::reading && had_header)
        return true;
    // The oldest gives way, and one that has failed before one that has not.
    const auto is_settled = [](const auto& other) {
        return other->has_header() || other->has_failed();
    };
    if (std::count_if(active_.begin(), active_.end(), is_settled) >
        (budget_.is_exhausted() ? 1 : kMaxFramesAtOnce)) {
        FrameReader* failed = find([](const FrameReader& other) { return other.has_failed(); });
        retire(failed ? *failed
                      : *find([](const FrameReader& other) { return other.has_header(); }));
    }
    return false;
}

// Whether the last symbol read lay past the end of the stream.
bool Receiver::ran_out(const FrameReader& reader) const {
    return reader.tracker().next_window_end() - layout_.symbol_length > samples();
}

void Receiver::retire(FrameReader& reader) {
    Report report = reader.report();
    const bool is_packet = report.verdict == Verdict::packet;
    // A path later than the prefix is sighted as a frame of its own.
    const bool is_echo = !is_packet && find([&](const FrameReader& other) {
        return &other != &reader && other.has_header() &&
               could_be_echo(layout_, other.span().begin, reader.span().begin);
    });
    if (report.verdict != Verdict::false_alarm &&
        log_.add(report, reader.sighting(), reader.span()) && !is_echo) {
        if (!is_packet && ran_out(reader))
            report.verdict = Verdict::truncated;
        report.measured.start = std::max<int64_t>(report.measured.start, 0);
        reports_.push_back(std::move(report));
    }
    release(reader);
}

void Receiver::release(const FrameReader& reader) {
    take_snapshot();
    const auto place = std::find_if(active_.begin(), active_.end(),
                                    [&](const auto& other) { return other.get() == &reader; });
    spare_.push_back(std::move(*place));
    active_.erase(place);
}

void Receiver::take_snapshot() {
    if (!shown_)
        return;
    const SymbolTracker& tracker = std::exchange(shown_, nullptr)->tracker();
    const int count = layout_.waveform.subcarriers;
    const Complex* channel = tracker.state().channel.response();
    ++snapshot_.symbols;
    snapshot_.matched.assign(tracker.matched(), tracker.matched() + count);
    snapshot_.matched_scale = tracker.chirp_reading();
    snapshot_.channel.assign(channel, channel + count);
}

} // namespace chirpim
