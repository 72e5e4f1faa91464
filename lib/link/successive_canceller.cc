// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/successive_canceller.h"

#include <algorithm>

namespace chirpim {

bool SuccessiveCanceller::is_worthwhile(const Branch& branch, const FrameReader& reader) const {
    // Subtracting a wrong block would take out the chirps of whatever frame is really there.
    if (!branch.is_within_reach(reader) || reader.may_be_chance())
        return false;
    const Span block = reader.undecoded_core();
    const auto has_frame_under = [&](const Branch& other) {
        return other.setting().has_samples_of(branch.setting()) &&
               other.readers().find([&](const FrameReader& under) {
                   return &under != &reader && other.is_within_reach(under) &&
                          block.overlaps({under.undecoded().begin, under.entry().span.end});
               });
    };
    // A frame with longer symbols can lie so deep that it leaves no trace in the noise.
    const auto is_slower = [&](const Branch& other) {
        return other.setting().layout.symbol_length > branch.setting().layout.symbol_length;
    };
    return std::any_of(branches_.begin(), branches_.end(), has_frame_under) ||
           reader.may_mask(branch.quiet_noise(),
                           std::any_of(branches_.begin(), branches_.end(), is_slower));
}

void SuccessiveCanceller::cancel(FrameReader& reader) {
    reader.cancel_block();
    for (Branch& branch : branches_)
        if (branch.setting().has_samples_of(*reader.entry().setting))
            uncover(branch, reader);
}

void SuccessiveCanceller::uncover(Branch& branch, const FrameReader& cancelled) {
    const Span block = cancelled.undecoded_core();
    const auto can_go_back = [&](const FrameReader& reader) {
        return &reader != &cancelled && branch.is_within_reach(reader);
    };
    branch.refresh(cancelled.undecoded().begin);

    // A frame whose head lay under the block is better found anew.
    int64_t earliest_start = INT64_MAX;
    while (FrameReader* under = branch.readers().find([&](const FrameReader& reader) {
        return can_go_back(reader) && reader.undecoded_head().overlaps(block);
    })) {
        earliest_start = std::min(earliest_start, under->entry().span.begin);
        reporter_.close(branch, *under, Dismissal::uncovered);
    }
    for (const auto& under : branch.readers())
        if (can_go_back(*under) && under->undecoded().overlaps(block)) {
            under->outdate();
            if (under->is_stale() && !under->is_reading())
                under->read_block_again();
        }
    branch.search_again(block, earliest_start);
}

} // namespace chirpim
