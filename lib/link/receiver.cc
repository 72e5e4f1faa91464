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

Receiver::Receiver(const Layout& layout)
    : layout_(layout), geometry_(layout_), history_(geometry_.history),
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
}

void Receiver::search_next_block() {
    for (const Sighting& sighting : search_.search_next_block()) {
        if (spare_.empty())
            spare_.push_back(std::make_unique<FrameReader>(layout_, stream_, decoders_));
        active_.push_back(std::move(spare_.back()));
        spare_.pop_back();
        active_.back()->start(acquisition_.acquire(sighting));
    }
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
        if (reader.has_header())
            take_snapshot(reader.tracker());
        if (finished)
            retire(next, reports);
        else if (std::count_if(active_.begin(), active_.end(), has_header) > kMaxFramesAtOnce)
            retire(std::find_if(active_.begin(), active_.end(), has_header), reports);
    }
}

void Receiver::retire(Readers::iterator reader, std::vector<Report>& reports) {
    Report report = (*reader)->report();
    const bool ran_out = (*reader)->tracker().next_window_end() - layout_.symbol_length > samples();
    spare_.push_back(std::move(*reader));
    active_.erase(reader);
    if (report.verdict == Verdict::false_alarm)
        return;
    // An echo later than the prefix is sighted as a frame of its own.
    const bool is_packet = report.verdict == Verdict::packet;
    if (last_packet_.verdict == Verdict::packet &&
        std::llabs(report.measured.start - last_packet_.measured.start) <
            2 * layout_.chirp_length &&
        (!is_packet || report.payload == last_packet_.payload))
        return;
    if (is_packet)
        last_packet_ = report;
    else if (ran_out)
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
