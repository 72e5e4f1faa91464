// SPDX-License-Identifier: GPL-3.0-or-later
// Limits the receiver's optional work. Required work, which is all that a strong frame needs, never
// comes here.
//
// Each kind of job has a token bucket of its own, so that one cannot starve another. The stream's
// samples fill the buckets and no clock does, so results do not depend on the computer's speed.
#pragma once

#include <algorithm>
#include <array>

namespace chirpim {

enum class Job {
    candidate,   // reading the header of a faint preamble, or searching deeply for any header
    deep_search, // of a code block
    second_pass, // subtracting a block, and searching and reading its samples again
};

// A job's size is the symbols of its block, or 1 for a candidate.
class Rations {
public:
    // The stream has gone on by this many symbols.
    void earn(double symbols) {
        for (size_t job = 0; job < spent_.size(); ++job)
            spent_[job] = std::max(spent_[job] - kBuckets[job].rate * symbols, 0.0);
    }
    // A job larger than its bucket needs the whole of it.
    bool allows(Job job, double size) const {
        const double spent = spent_[size_t(job)];
        return spent == 0 || spent + size <= kBuckets[size_t(job)].capacity;
    }
    void spend(Job job, double size) {
        double& spent = spent_[size_t(job)];
        spent = std::min(spent + size, kBuckets[size_t(job)].capacity);
    }
    // Spends if it is allowed, and says whether it was.
    bool take(Job job, double size) {
        const bool is_allowed = allows(job, size);
        if (is_allowed)
            spend(job, size);
        return is_allowed;
    }

private:
    struct Bucket {
        double rate; // for each symbol of the stream
        double capacity;
    };
    // Higher rates make the costliest input dearer, and larger buckets lengthen the longest stall.
    static constexpr Bucket kBuckets[] = {
        {1 / 6.0, 32},  // twice what the shortest frames need, back to back
        {1 / 8.0, 256}, // deep searches may fail on an eighth of the stream
        {1, 1024},      // enough for two senders that never pause
    };

    std::array<double, std::size(kBuckets)> spent_{};
};

} // namespace chirpim
