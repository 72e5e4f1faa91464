// SPDX-License-Identifier: GPL-3.0-or-later
// The stream as the rest of the receiver reads it: as received, and with interference weighed down.
//
// It moves in overlapping blocks on a fixed grid, so it does not depend on how the samples were
// cut. A block that is flat in time and frequency is left as it is, and costs one transform.
#pragma once

#include "link/front/interference_filter.h"
#include "link/front/sample_history.h"

#include "common/vector_math.h"

#include <optional>
#include <utility>

namespace chirpim {

enum class Source { received, cleaned };

// What is known of the frames that are being read.
struct Expectation {
    float power = 0; // of the strongest; its fading is not to be taken for interference
    // Whether it reads so well as received that cleaning can be put off until clean() asks.
    bool is_ample = false;
};

class CleanStream {
public:
    struct Block {
        Buffer<Complex> spectrum;       // in BlockFft's order
        std::vector<PowerSummary> runs; // of the samples
        bool is_flat = true;
        float mean_power = 0; // as received
    };

    // Blocks hold `size` samples and are `hop` apart, both whole runs. `depth` samples are kept.
    CleanStream(const Layout& layout, int size, int hop, int depth);

    SampleHistory& history() { return history_; }
    const SampleHistory& history() const { return history_; }

    // Takes in the block that ends at `end`, a whole number of runs. Blocks come in order, but may
    // go back to take in changes to the history. The result holds until the stream is next read or
    // cleaned.
    const Block& take_block(int64_t end);
    // Samples before this index are final.
    int64_t settled_end() const { return settled_end_; }
    void unsettle_from(int64_t index) { settled_end_ = std::min(settled_end_, index); }
    // Makes the rest readable too, for a frame that should not wait for the next block.
    void preview();
    // The floors spent since the last call.
    double take_work() { return std::exchange(work_, 0); }

    void expect(const Expectation& expectation) { expected_ = expectation; }
    // Both say whether the two sources differ here, the second after doing what was put off.
    bool was_cleaned(int64_t start, int count) const;
    bool clean(int64_t start, int count);
    // Cleans anew with a block that begins here, where a frame does.
    void clean_from(int64_t start);
    // A wanted signal has the same mean amplitude in either source. The samples may lie in the
    // history, or else in `room`.
    const Complex* read(Source source, int64_t start, int count, Complex* room) const;
    // The share of a wanted signal that cleaning left here, which also raised the noise.
    float kept(int64_t start, int count) const;
    // The least noise density in our band over the last few flat blocks, if there were any.
    std::optional<float> quiet_density() const { return quiet_density_; }

private:
    enum class Treatment : uint8_t { none, put_off, cleaned };
    struct Run : RunGain {
        Treatment treatment = Treatment::none;
    };

    void examine(int64_t end, int64_t from);
    bool is_flat_in_time(int first, int last, float mean) const;
    std::optional<float> flat_density();
    void mark(int64_t from, int64_t end, Treatment treatment);
    void clean_block(int64_t end, int size, int64_t from);
    void clean_stretch(int64_t end, int64_t from);
    bool has(Treatment treatment, int64_t start, int count) const;
    // The part of the `size` samples before `end` that the history holds.
    std::pair<int, int> known_part(int64_t end, int size) const;
    const Run& run_at(int64_t index) const;

    const Layout& layout_;
    int size_, hop_, margin_;
    SampleHistory history_;
    BlockFft fft_;
    // For whole blocks and for short stretches.
    std::optional<InterferenceFilter> filter_,
        half_filter_;         // made when first needed, as is cleaned_
    Buffer<Complex> cleaned_; // a ring, like runs_
    std::vector<Run> runs_;
    Block block_;
    Buffer<Complex> samples_;
    std::vector<RunGain> gains_;
    std::vector<PowerSummary> combs_;
    int64_t settled_end_ = 0, latest_end_ = 0; // the latter of the last block or preview
    Expectation expected_;
    unsigned untested_blocks_ = 0;
    double work_ = 0;
    std::optional<float> quiet_density_;
};

} // namespace chirpim
