// SPDX-License-Identifier: GPL-3.0-or-later
// One burst at a constant envelope: it is filtered and oversampled, its frequency is measured and
// smoothed, and that modulates a carrier at the radio's rate.
#pragma once

#include "link/front/converters.h"

#include <vector>

namespace chirpim {

// The oversampled burst's samples are called points.
class PhaseModulation {
public:
    struct Settings {
        int reach;     // of the Hann window that smooths, in points either way
        double pace;   // points for each output
        double offset; // cycles an output
        float peak;
        double ramp; // outputs at either end
        int64_t length;
    };
    // Throws std::invalid_argument.
    PhaseModulation(Resampler oversampler, const Settings& settings);

    // As in Upconversion, but there are no more than `length` outputs.
    void append(const Complex* in, int count) { points_.append(in, count); }
    void end() { points_.end(); }
    int64_t read(Complex* out, int64_t most);

private:
    bool follow_more_points();
    int modulate(Complex* out, int most);
    void apply_ramps(Complex* out, int count) const;

    Settings settings_;
    Upconversion points_;
    std::vector<float> window_;
    Buffer<Complex> batch_;
    Buffer<float> scratch_;
    // All in cycles.
    std::vector<float> angles_;  // of the points that the window still needs
    std::vector<double> phases_; // smoothed and unwrapped, from the point `first_` on
    int64_t first_ = 0, written_ = 0;
};

} // namespace chirpim
