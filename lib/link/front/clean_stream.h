// SPDX-License-Identifier: GPL-3.0-or-later
// The stream as the rest of the receiver reads it: as received, and as each cleaner leaves it.
//
// It is cleaned in overlapping blocks on a fixed grid, so it does not depend on how the samples
// were cut. A block is cleaned when it is first asked for, and the last few are remembered.
// Nothing comes back from later stages but what they subtract, and the power of the frame at hand.
#pragma once

#include "link/front/cleaner_bank.h"
#include "link/front/noise_test.h"
#include "link/front/sample_history.h"

#include <utility>

namespace chirpim {

// Block n is the `size` samples before first_end + n * hop. All three are whole runs.
struct BlockGrid {
    int size, hop;
    int64_t first_end;

    int64_t end(int64_t number) const { return first_end + number * hop; }
};

class CleanStream {
public:
    // Other waveforms' streams may share the history. Reads seldom go back further than `reach`
    // from the latest block.
    CleanStream(const Layout& layout, SampleHistory& history, BlockGrid grid, int reach);

    // Blocks that were already cleaned show it only after refresh().
    void subtract(int64_t start, int count, const Complex* values) {
        history_.subtract(start, count, values);
    }
    void refresh(int64_t from = INT64_MIN);
    // Of a frame that is being read, so that its fading is not taken for interference.
    void set_wanted_power(float power) { wanted_power_ = power; }
    // Moves the grid, once the history has been restarted.
    void restart(int64_t first_end);
    // Frees what cleaning took. It is made again when it is needed.
    void rest();
    int64_t end() const { return history_.end(); }
    const BlockGrid& grid() const { return grid_; }
    // Samples before this index will not change once that block is whole.
    int64_t settled_end(int64_t number) const { return grid_.end(number) - margin_; }

    // Whether the history holds every sample of that block.
    bool is_known_whole(int64_t number) const {
        return grid_.end(number) - grid_.size >= history_.begin() && grid_.end(number) <= end();
    }
    // In our band, if the block is like white noise.
    std::optional<float> noise_density(int64_t number) { return examine(number).noise_density; }
    // Whether a strong signal stops within the block.
    bool falls_silent(int64_t number);
    // Whole blocks. The results hold until the stream is next used.
    const ReceivedBlock& received(int64_t number);
    // Null where that view would gain nothing.
    const CleanedBlock* cleaned(int64_t number, View view) {
        return clean(number, view).views.find(view);
    }

    // Blocks that passed for noise are left alone, unless this is called.
    void clean_anyway(int64_t start, int count);
    // Whether this view is worth reading here. Where it is not, it reads as the filtered one, and
    // that as the received one.
    bool has(View view, int64_t start, int count);
    // A weak signal has the same mean amplitude in each view. The samples may lie in the history,
    // or else in `room`.
    const Complex* read(View view, int64_t start, int count, Complex* room);
    // The share of a weak signal's SNR that cleaning left here.
    float kept(View view, int64_t start, int count);

private:
    struct Block {
        int64_t number = -1;
        int64_t end = 0, known_end = 0; // one that is not yet whole lies further back
        float mean_power = 0, last_power = 0;
        std::optional<float> noise_density;
        View cleaned_up_to = View::received;
        CleanedViews views;
    };

    int64_t number_at(int64_t index) const;
    Known known_part(const Block& block) const;
    const Complex* samples_of(const Block& block);
    Block& examine(int64_t number);
    const Block& clean(int64_t number, View view);
    // Calls use(cleaned block or null, offset in it, offset in the stretch, count, gain) on each
    // part of a stretch that has one gain.
    template <typename Use>
    void for_each_run(View view, int64_t start, int count, Use use);

    const Layout& layout_;
    BlockGrid grid_;
    int margin_;
    SampleHistory& history_;
    NoiseTest test_;
    std::optional<CleanerBank> cleaners_; // made when first needed
    std::vector<Block> blocks_;
    ReceivedBlock received_;
    const Block* examined_ = nullptr; // the one that received_ describes
    float wanted_power_ = 0;
};

} // namespace chirpim
