// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a channel whose shape changes from symbol to symbol, too fast for PathEstimator.
//
// The channel is M taps, each with a velocity. A tap's loop is as wide as its own errors call for:
// closed while they are noise, and wide open while they stand far above it. The taps keep their
// true size and phase, since only then is their way through a deep fade a straight line.
#pragma once

#include "common/fft.h"
#include "common/scratch.h"
#include "link/frame/bits.h"
#include "link/track/path_estimator.h"

namespace chirpim {

// The energy of a prediction's likely error, over its own.
struct Doubt {
    double common = 0; // in gain and phase
    double shape = 0;
};

class TapTracker {
public:
    TapTracker(const Layout& layout, const Complex* shape);

    // Starts from the paths if a sounding differs from them in shape by more than chance, and says
    // whether it did. They are `age` symbols old.
    bool start(const PathEstimator& paths, const Sounding& sounding, double noise, double age);
    void observe(const Sounding& sounding, double noise);
    // As they may on no signal.
    bool has_run_away() const;

    // The prediction for the next symbol,
    const Complex* response() const { return response_.data(); }
    Doubt doubt() const { return doubt_; }
    // its change in one symbol, apart from a turn by spin() radians,
    const Complex* slope() const { return slope_.data(); }
    double spin() const { return spin_; }
    // and how far its centre has moved, in samples.
    double delay() const { return centre() - first_centre_; }

private:
    void mark_support();
    void update_taps(float variance);
    void learn_usual_shape();
    void predict();
    void make_response();
    double centre() const;
    int place(int cell) const { return cell < 0 ? cell + count_ : cell; }

    const Layout* layout_;
    int count_;
    int reach_; // cells on each side of zero
    Fft forward_, inverse_;
    Buffer<float> usual_weight_; // of a sounding, on each subcarrier
    Buffer<float> band_;         // 1 where the chirp has its energy
    Buffer<Complex> taps_, velocities_, response_, slope_;
    Scratch<Buffer<Complex>> errors_, scratch_;
    Buffer<Complex> usual_shape_;     // the taps' principal component, of unit energy
    std::vector<float> error_powers_; // their recent mean
    Bytes is_supported_;              // near a tap that holds energy
    int symbols_ = 0;
    float energy_ = 0, mean_energy_ = 0;
    float other_energy_ = 0; // outside the usual shape
    float common_error_ = 0, shape_error_ = 0;
    Doubt doubt_;
    double spin_ = 0, first_centre_ = 0;
};

} // namespace chirpim
