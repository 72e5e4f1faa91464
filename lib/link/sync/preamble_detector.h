// SPDX-License-Identifier: GPL-3.0-or-later
// Confirms a peak of the up-chirp by the down-chirp, which a frequency offset moves the opposite
// way. That separates frequency from delay.
#pragma once

#include "link/sync/up_chirp_scan.h"

namespace chirpim {

struct Detection {
    double start;     // of the up-chirp along the strongest path, as a stream index
    double frequency; // cycles a sample, good to a fraction of a cycle over one chirp
    double evidence;  // energy of both chirps over the noise, in nats
};

class PreambleDetector {
public:
    PreambleDetector(const Layout& layout, CleanStream& stream, const UpChirpScan& scan);

    // For a peak of the latest scan.
    std::optional<Detection> confirm(const Peak& peak);

private:
    struct Path {
        int offset;
        Complex weight;
    };

    Complex up(int offset) const { return up_[up_.size() / 2 + offset]; }
    void weigh_paths(const Peak& peak);
    void filter_down(int runs);
    std::optional<Detection> pair(const Peak& peak, size_t paths, int earliest);

    const Layout& layout_;
    CleanStream& stream_;
    const UpChirpScan& scan_;
    int shifts_; // of the down-chirp against the up-chirp, each way
    ChirpFilter filter_;
    std::vector<PowerSummary> runs_;
    Buffer<Complex> up_; // the outputs around the peak
    Buffer<Complex> down_, combined_;
    std::vector<Path> paths_;
};

} // namespace chirpim
