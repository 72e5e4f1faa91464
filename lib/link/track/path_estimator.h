// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the channel as a few paths at fractional delays. Each subcarrier is far below the
// noise, so only a model with few unknowns can be fitted.
#pragma once

#include "common/fft.h"
#include "common/scratch.h"
#include "link/sync/channel_sounding.h"

namespace chirpim {

class PathEstimator {
public:
    struct Path {
        double delay;
        std::complex<double> gain;
    };

    explicit PathEstimator(const Layout& layout);

    void reset();
    // Lets what is known fade by `keep`, then adds a sounding whose precision is `share` times that
    // of the noise given to update().
    void observe(float keep, const Sounding& sounding, float share);
    // Refits the paths, given the noise variance of a sample. Returns the energy of the change
    // over that of the channel.
    double update(double noise);

    const Complex* response() const { return response_.data(); }
    const std::vector<Path>& paths() const { return paths_; }
    // Whether paths other than the strongest matter.
    bool has_echoes() const;
    // The delay to place in the middle of the cyclic prefix.
    double centre_delay() const;

private:
    void add_to_model(const Path& path, double sign);
    void refit(Path& path);
    bool is_significant(double delay, double power) const;
    bool find_new_paths();

    const Layout* layout_;
    Sounding sum_;
    double weight_ = 0;       // of the sum, over all subcarriers
    double noise_weight_ = 0; // the same with `keep` squared, which is what noise fades by
    double gain_noise_ = 0;   // variance of a path's fitted gain
    int updates_ = 0;
    std::vector<Path> paths_, peaks_;
    Buffer<Complex> response_;
    Scratch<Buffer<Complex>> previous_, ramp_;
    Scratch<Sounding> residual_;
    Fft to_delays_;
    Scratch<Buffer<Complex>> padded_, profile_;
    Scratch<Buffer<float>> powers_;
};

} // namespace chirpim
