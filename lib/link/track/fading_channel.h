// SPDX-License-Identifier: GPL-3.0-or-later
// A channel whose shape changes from symbol to symbol. Its taps follow gain and phase as well, so
// the carrier only runs on at the rate that it had.
#pragma once

#include "link/track/steady_channel.h"
#include "link/track/tap_tracker.h"

namespace chirpim {

class FadingChannel final : public ChannelModel {
public:
    FadingChannel(const Layout& layout, const Complex* shape)
        : layout_(&layout), taps_(layout, shape) {}

    Prediction predict(int ahead) const override;
    const Complex* response() const override { return taps_.response(); }
    int age() const override { return 0; }
    // The response's change in one symbol.
    const Complex* slope() const { return taps_.slope(); }
    bool has_run_away() const { return taps_.has_run_away(); }

    // Starts from the steady model if a sounding that it has aligned differs from it in shape, and
    // says whether it did. That model's paths are this many symbols old.
    bool start(const SteadyChannel& steady, const Sounding& sounding, double noise, double age);
    // Returns all that will be known about this symbol, since others add nothing.
    Hindsight learn(const Observation& seen);
    void advance(double time);
    void scale(double factor) { gain_ *= factor; }

private:
    const Layout* layout_;
    TapTracker taps_;
    DriftFilter timing_;
    double gain_ = 1, phase_ = 0, rate_ = 0;
    // Beyond what the carrier and the taps account for.
    double rate_offset_ = 0, rate_precision_ = 0;
};

} // namespace chirpim
