// SPDX-License-Identifier: GPL-3.0-or-later
// The density of a block's spectrum in a few wide bands.
#pragma once

#include "common/vector_math.h"
#include "link/frame/layout.h"

namespace chirpim {

class BandMeter {
public:
    // Each is the power that a sample would have, were the whole spectrum like that.
    struct Densities {
        float own; // the mean over the preamble's sweep
        float highest;
    };

    BandMeter(const Layout& layout, int size);

    // `spectrum` is in BlockFft's order.
    Densities measure(const Complex* spectrum);

private:
    std::vector<PowerSummary> combs_;
    int width_;     // of a band, in combs
    int own_bands_; // on each side of zero
};

} // namespace chirpim
