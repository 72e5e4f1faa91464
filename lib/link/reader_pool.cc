// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/reader_pool.h"

#include <algorithm>
#include <cassert>

namespace chirpim {
namespace {

// Bounds time and memory when frames keep starting and breaking off.
constexpr int kMaxFramesAtOnce = 4;

bool is_past_header(const FrameReader& reader) {
    return reader.state() != FrameReader::State::reading_header;
}

} // namespace

ReaderPool::ReaderPool(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), headers_(layout) {}

void ReaderPool::open(Candidate& entry, const Lock& lock, Depth header_depth) {
    if (!decoder_) {
        decoder_.emplace(layout_);
        canceller_.emplace(layout_, stream_);
    }
    if (spare_.empty())
        spare_.push_back(
            std::make_unique<FrameReader>(layout_, stream_, headers_, *decoder_, *canceller_));
    open_.push_back(std::move(spare_.back()));
    spare_.pop_back();
    open_.back()->start(entry, lock, header_depth);
}

void ReaderPool::release(FrameReader& reader) {
    const auto place = std::find_if(open_.begin(), open_.end(),
                                    [&](const auto& other) { return other.get() == &reader; });
    if (!reader.has_long_block())
        spare_.push_back(std::move(*place));
    open_.erase(place);
}

void ReaderPool::rest() {
    assert(open_.empty());
    spare_.clear();
    decoder_.reset();
    canceller_.reset();
}

// The least promising: one that has stopped, else one whose header is contradicted, else the
// oldest.
FrameReader* ReaderPool::one_too_many() const {
    if (std::count_if(open_.begin(), open_.end(), [](const auto& reader) {
            return is_past_header(*reader);
        }) <= kMaxFramesAtOnce)
        return nullptr;
    if (FrameReader* stopped = find([](const FrameReader& reader) { return !reader.is_reading(); }))
        return stopped;
    FrameReader* doubtful = find([](const FrameReader& reader) {
        return is_past_header(reader) && reader.is_header_contradicted();
    });
    return doubtful ? doubtful : find(is_past_header);
}

} // namespace chirpim
