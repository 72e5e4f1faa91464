// SPDX-License-Identifier: GPL-3.0-or-later
// Takes a decoded frame's preamble out of the stream.
#pragma once

#include "link/sync/acquisition.h"
#include "link/track/path_estimator.h"

namespace chirpim {

class PreambleCanceller {
public:
    PreambleCanceller(const Layout& layout, CleanStream& stream);

    void subtract(const Anchor& anchor, const std::vector<PathEstimator::Path>& paths);

private:
    const Layout& layout_;
    CleanStream& stream_;
    Buffer<Complex> chirp_, replica_, samples_; // filled when first needed
};

} // namespace chirpim
