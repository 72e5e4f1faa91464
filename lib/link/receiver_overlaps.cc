// SPDX-License-Identifier: GPL-3.0-or-later
// What Receiver does about frames that lie over each other.
#include "link/receiver.h"

#include <algorithm>

namespace chirpim {

// Subtracts the block just decoded if that may help another frame, and says whether it did.
bool Receiver::uncover(FrameReader& reader) {
    const Span block = reader.undecided();
    const auto is_under = [&](const FrameReader& other) {
        return &other != &reader && other.is_certain() &&
               block.overlaps({other.undecided().begin + layout_.ramp_length,
                               other.span().end - layout_.symbol_length / 4});
    };
    // What subtraction left of a frame can pass for another, which must not spoil the first.
    const auto is_source = [&](const FrameReader& other) {
        return other.undecided().begin > other.span().begin + layout_.chirp_length &&
               other.sighting().evidence > reader.sighting().evidence &&
               could_be_echo(layout_, other.span().begin, reader.span().begin);
    };
    if (!is_within_reach(reader) || find(is_source) ||
        !(find(is_under) ? budget_.has_spare() : budget_.has_plenty() && reader.may_mask()))
        return false;
    reader.cancel_block();

    // A frame whose head lay under the block is better found anew.
    int64_t from = block.begin - 2 * layout_.chirp_length;
    const Span inside{block.begin + layout_.symbol_length / 4,
                      block.end - layout_.symbol_length / 4};
    while (const FrameReader* other = find([&](const FrameReader& other_reader) {
               return &other_reader != &reader && other_reader.undecided_head().overlaps(inside);
           })) {
        from = std::min(from, other->span().begin);
        release(*other);
    }
    for (const auto& other : active_)
        if (other.get() != &reader && other->has_header() && other->undecided().overlaps(inside))
            other->retry_block(false);
    search_.rewind(std::max(from, samples() - lookback_ + geometry_.block_size));
    return true;
}

bool Receiver::is_within_reach(const FrameReader& reader) const {
    return reader.undecided().begin >= samples() - lookback_ + geometry_.history;
}

// Whether a frame that is still being read lies over what this one has not decoded.
bool Receiver::is_crowded(const FrameReader& reader) const {
    return find([&](const FrameReader& other) {
        return &other != &reader && !other.has_failed() &&
               reader.undecided().overlaps({other.undecided().begin, other.span().end});
    });
}

// Whether a frame that is still being read, or not yet found, lies over what failed.
bool Receiver::may_yet_be_uncovered(const FrameReader& reader) const {
    if (!is_within_reach(reader))
        return false;
    const Span lost = reader.undecided();
    return is_crowded(reader) ||
           (reader.has_header() && !is_ending_ && search_.searched_until() < lost.end &&
            reader.tracker().state().meter.ends_disturbed());
}

// Says whether a reader has gone back for its last try.
bool Receiver::settle_failures() {
    while (FrameReader* reader = find([&](const FrameReader& other) {
               return other.has_failed() && !may_yet_be_uncovered(other);
           })) {
        if (!reader->has_tried_all() && is_within_reach(*reader) && budget_.has_spare()) {
            reader->retry_block(true);
            return true;
        }
        retire(*reader);
    }
    return false;
}

} // namespace chirpim
