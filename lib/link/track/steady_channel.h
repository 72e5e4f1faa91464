// SPDX-License-Identifier: GPL-3.0-or-later
// A channel whose shape stays while its gain, carrier and timing move. The shape is a few paths,
// averaged over as many symbols as their strength calls for.
#pragma once

#include "link/sync/acquisition.h"
#include "link/track/carrier_tracker.h"
#include "link/track/channel_model.h"
#include "link/track/gain_filter.h"
#include "link/track/path_estimator.h"

namespace chirpim {

class SteadyChannel final : public ChannelModel {
public:
    explicit SteadyChannel(const Layout& layout) : layout_(&layout), paths_(layout) {}

    Prediction predict(int ahead) const override;
    const Complex* response() const override { return paths_.response(); }
    int age() const override { return int(memory_); }
    const PathEstimator& paths() const { return paths_; }
    double centre_delay() const { return centre_delay_; }
    const DriftFilter& timing() const { return timing_; }
    bool has_steady_carrier() const { return carrier_.is_steady(); }

    // Takes in the preamble up to the middle of the down-chirp, which it leaves in `down` without
    // gain, phase and delay.
    void start(const Lock& lock, double noise, Sounding& down);
    // Corrects gain, carrier and timing, and takes them out of the sounding. Returns its noise
    // then.
    double follow(const Observation& seen);
    // Adds that sounding to the paths, and says whether they are due to be fitted again.
    bool average(const Observation& seen, double noise);
    void refit();
    void advance(double time);
    void scale(double factor) { gain_.scale(factor); }

    void forget_steps();
    // One for each follow() since then.
    void look_back(std::vector<Hindsight>& hindsight) const;

private:
    struct Step {
        double expected_phase, expected_rate, gain, noise;
        DriftFilter predicted_timing, timing;
    };

    CarrierFix fix_of(const Observation& seen, const Prediction& expected, double turn,
                      double precision) const;
    double follow_timing(const Misfit& fit, double precision);

    const Layout* layout_;
    CarrierTracker carrier_;
    DriftFilter timing_;
    GainFilter gain_;
    PathEstimator paths_;
    double first_noise_ = 0, centre_delay_ = 0;
    double mean_snr_ = 0, memory_ = 0;
    int until_refit_ = 0;
    std::vector<Step> steps_;
};

} // namespace chirpim
