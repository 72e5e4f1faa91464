// SPDX-License-Identifier: GPL-3.0-or-later
// From the pilots' noisy responses to the channel and the noise: a moving average along the frame,
// and a Wiener filter in delay. The pilots themselves decide how long the average is.
#pragma once

#include "framing/slot_reader.h"

namespace chirpim::framing {

// Powers are those of a subcarrier's response, or of the taps of its impulse response in all.
class ChannelEstimator {
public:
    explicit ChannelEstimator(int subcarriers);

    // Takes a frame's first pilots, at least three. That is enough for this group of results.
    void measure(const std::vector<Response>& pilots);
    const Response& mean() const { return mean_; } // over the pilots, filtered
    const std::vector<float>& delay_profile() const { return profile_; } // of that
    double noise() const { return tap_noise_ * size_; }
    double mean_noise() const { return tap_noise_ / count_; } // in a tap of the mean
    double power() const { return power_; }

    // Then this lets the channel change along the frame, if it is seen to. It corrects power().
    void track();
    bool is_static() const { return reach_ >= count_; }
    void response_at(int pilot, Response& out);
    // Whether the pilots change too fast to follow, or jump or vanish, as when samples are lost.
    bool is_broken();

private:
    enum class Phase { counts, ignored };

    void average(int begin, int end, int size, const std::vector<Response>& sums, Complex* out);
    void select_paths();
    double prediction_error(int reach);
    std::vector<double> changes(int reach, Phase phase);
    bool any_exceeds(const std::vector<double>& change, int reach, double limit) const;
    void design_filter();

    int size_, count_ = 0;
    int reach_ = 0; // the average takes the pilots that are nearer than this
    Fft forward_, inverse_;
    // Running sums of the pilots' impulse responses: of all taps, and of the `paths_` clear ones.
    std::vector<Response> sums_, path_sums_;
    int paths_ = 0;
    std::vector<float> tap_powers_, weights_, profile_;
    double tap_noise_ = 0, power_ = 0;
    Response mean_, taps_, other_;
};

} // namespace chirpim::framing
