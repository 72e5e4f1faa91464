// SPDX-License-Identifier: GPL-3.0-or-later
// The mean spectrum of a stretch of samples, and how far it stands above the floor.
#pragma once

#include "common/fft.h"
#include "link/frame/layout.h"

namespace chirpim {

class SpectrumMeter {
public:
    explicit SpectrumMeter(const Layout& layout);

    int bins() const { return forward_.size(); }
    // Power a bin, in the transform's order, scaled so that white noise reads its variance.
    // `count` is at least bins().
    void measure(const Complex* samples, int count, float* density);
    // Replaces each density by its ratio to the floor, or by 1 where chance explains that. The
    // floor is taken inside our own band, so that a strong frame counts as floor. Says whether
    // there is excess enough to be worth a filter.
    bool keep_excess(float* density, float least_floor);

private:
    Fft forward_;
    int own_bins_; // on each side of zero
    Buffer<float> window_, sum_, ranked_;
    Buffer<Complex> frame_, spectrum_;
};

} // namespace chirpim
