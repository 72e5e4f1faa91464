// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/receiver.h"

#include <algorithm>
#include <cstdlib>
#include <limits>

namespace chirpim {
namespace {

// Bounds time and memory when frames keep starting and breaking off.
constexpr int kMaxFramesAtOnce = 4;

} // namespace

// The history is deeper than it has to be, so that few reads straddle its end and need a copy.
Receiver::Receiver(const Layout& layout)
    : layout_(layout), geometry_(layout_), history_(2 * geometry_.history),
      stream_(layout_, history_, geometry_.block_size), search_(layout_, stream_),
      acquisition_(layout_, stream_), decoders_(layout_) {}

void Receiver::push(const Complex* samples, int64_t count, std::vector<Report>& reports) {
    while (count > 0) {
        const int taken = int(std::min(count, search_.next_block_end() - history_.end()));
        history_.append(samples, taken);
        samples += taken;
        count -= taken;
        read_until(history_.end(), reports);
        if (history_.end() == search_.next_block_end()) {
            search_next_block();
            read_until(history_.end(), reports);
        }
    }
}

void Receiver::flush(std::vector<Report>& reports) {
    // The history reads as silence from here on, which the code may yet make up for.
    while (search_.searched_until() < history_.end() - layout_.chirp_length)
        search_next_block();
    read_until(std::numeric_limits<int64_t>::max(), reports);
    history_.restart();
    search_.restart(history_.end());
    last_packet_ = {};
    announced_end_ = 0;
}

int64_t Receiver::busy_until() const {
    int64_t end = announced_end_;
    for (const auto& reader : active_)
        if (!reader->has_header())
            end = std::max(end, reader->next_step_end());
    return end;
}

bool Receiver::is_occupied(int64_t index) const {
    const auto occupies = [index](const auto& reader) { return reader->occupies(index); };
    return index < last_packet_.end || std::any_of(active_.begin(), active_.end(), occupies);
}

// A doubtful frame that a certain one overlaps is most likely a ghost, and would only cost time.
void Receiver::drop_doubtful_frames() {
    for (size_t i = active_.size(); i-- > 0;)
        if (active_[i]->has_header() && !active_[i]->is_certain())
            release(active_.begin() + i);
}

void Receiver::release(Readers::iterator reader) {
    spare_.push_back(std::move(*reader));
    active_.erase(reader);
}

void Receiver::search_next_block() {
    for (const Sighting& sighting : search_.search_next_block()) {
        // Data symbols are chirps too, and now and then mimic a faint preamble.
        if (!sighting.is_certain() &&
            is_occupied(std::llround(sighting.start) + layout_.delay_reach()))
            continue;
        if (sighting.is_certain())
            drop_doubtful_frames();
        if (spare_.empty())
            spare_.push_back(std::make_unique<FrameReader>(layout_, stream_, decoders_));
        active_.push_back(std::move(spare_.back()));
        spare_.pop_back();
        active_.back()->start(acquisition_.acquire(sighting));
    }
}

// Whether the last symbol read lay past the end of the stream.
bool Receiver::ran_out(const FrameReader& reader) const {
    return reader.tracker().next_window_end() - layout_.symbol_length > samples();
}

void Receiver::read_until(int64_t end, std::vector<Report>& reports) {
    const auto sooner = [](const auto& a, const auto& b) {
        return a->next_step_end() < b->next_step_end();
    };
    const auto has_header = [](const auto& reader) { return reader->has_header(); };
    while (!active_.empty()) {
        const auto next = std::min_element(active_.begin(), active_.end(), sooner);
        FrameReader& reader = **next;
        if (reader.next_step_end() > end)
            return;
        const bool finished = reader.step();
        if (reader.has_header() && reader.is_certain() && !ran_out(reader)) {
            take_snapshot(reader.tracker());
            announced_end_ = std::max(announced_end_, reader.end());
        }
        if (finished)
            retire(next, reports);
        else if (std::count_if(active_.begin(), active_.end(), has_header) > kMaxFramesAtOnce)
            retire(std::find_if(active_.begin(), active_.end(), has_header), reports);
    }
}

// A path later than the prefix is sighted as a frame of its own.
bool Receiver::is_echo(const Report& report) const {
    const auto is_near = [&](int64_t start) {
        return std::llabs(report.measured.start - start) < 2 * layout_.chirp_length;
    };
    const bool near_packet =
        last_packet_.verdict == Verdict::packet && is_near(last_packet_.measured.start);
    if (report.verdict == Verdict::packet)
        return near_packet && report.payload == last_packet_.payload;
    return near_packet || std::any_of(active_.begin(), active_.end(), [&](const auto& other) {
               return other->has_header() && is_near(other->tracker().measurements().start);
           });
}

void Receiver::retire(Readers::iterator reader, std::vector<Report>& reports) {
    Report report = (*reader)->report();
    const bool truncated = ran_out(**reader);
    release(reader);
    if (report.verdict == Verdict::false_alarm)
        return;
    if (is_echo(report))
        return;
    if (report.verdict == Verdict::packet)
        last_packet_ = report;
    else if (truncated)
        report.verdict = Verdict::truncated;
    report.measured.start = std::max<int64_t>(report.measured.start, 0);
    reports.push_back(std::move(report));
}

void Receiver::take_snapshot(const SymbolTracker& tracker) {
    const int count = layout_.waveform.subcarriers;
    ++snapshot_.symbols;
    snapshot_.matched.assign(tracker.detector().matched(), tracker.detector().matched() + count);
    snapshot_.matched_scale = tracker.detector().gram()[0].real();
    snapshot_.channel.assign(tracker.channel(), tracker.channel() + count);
}

} // namespace chirpim
