// SPDX-License-Identifier: GPL-3.0-or-later
// The recent past of the sample stream, addressed by absolute index.
#pragma once

#include "common/buffer.h"

#include <cstdint>

namespace chirpim {

class SampleHistory {
public:
    // At least `depth` samples before end() stay readable.
    explicit SampleHistory(int depth);

    // Takes at most `depth` samples. NaN, infinite and absurdly large values become zero.
    void append(const Complex* samples, int count);
    // Takes these values away from the samples at `start`, as far as those are kept.
    void subtract(int64_t start, int count, const Complex* values);
    // From now on at least `depth` stay readable. It makes room for more, up to `most`, so that it
    // seldom has to move.
    void set_depth(int depth, int most);
    // Forgets the past. Indices go on.
    void restart();

    int64_t begin() const { return begin_; }
    int64_t end() const { return end_; }
    // The samples where they lie, or else a copy in `room`. Whatever lies outside begin() to end()
    // reads as zero.
    const Complex* read(int64_t start, int count, Complex* room) const;

private:
    Buffer<Complex> ring_;
    int64_t begin_ = 0, end_ = 0;
};

} // namespace chirpim
