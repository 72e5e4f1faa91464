// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/search_geometry.h"

#include <algorithm>

namespace chirpim {
namespace {

// Resolution cells that are searched past the largest offset. A frame just out of range would
// otherwise pair its up-chirp with a sidelobe of its down-chirp, and seem to lie within it.
constexpr int kGuardCells = 6;

} // namespace

SearchGeometry::SearchGeometry(const Layout& layout)
    : chirp_length(layout.chirp_length),
      max_shift(int(layout.shift_of(layout.max_frequency()) + kGuardCells * layout.resolution())),
      block_size(next_power_of_two(3 * chirp_length)), guard_runs(runs_in(layout.delay_reach())),
      lag_runs(runs_in(chirp_length + 2 * max_shift + layout.waveform.fft_size / 2) + 1) {
    // Even the shortest frame must be found before it ends, or it would wait for more samples.
    const int64_t shortest = layout.frame_length(kShortestFrame) - 2 * layout.ramp_length;
    const int64_t slack = shortest - max_shift - (lag_runs + 1) * kPowerRun - chirp_length -
                          layout.waveform.cp_length;
    hop = int(std::clamp<int64_t>(slack, kPowerRun, block_size - chirp_length));
    hop -= hop % kPowerRun;
    skip = block_size - chirp_length - hop;
    history = 2 * block_size + (lag_runs + 1) * kPowerRun + max_shift +
              (layout.header_block().words + 1) * layout.symbol_length;
}

// A frame on the first sample can seem to start before it.
int64_t SearchGeometry::first_output(int64_t origin) const {
    const int64_t first = origin - max_shift - kPowerRun;
    return first - ((first + chirp_length) & (kPowerRun - 1));
}

} // namespace chirpim
