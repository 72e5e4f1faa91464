// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a channel whose shape changes from symbol to symbol, too fast for ChannelEstimator.
//
// The channel is M taps, each with a velocity. A tap's loop is as wide as its own errors call for:
// closed while they are noise, and wide open while they stand far above it. The taps keep their
// true size and phase, since only then is their way through a deep fade a straight line.
#pragma once

#include "common/fft.h"
#include "common/scratch.h"
#include "link/frame/bits.h"
#include "link/sync/channel_sounding.h"

namespace chirpim {

// The energy of a prediction's likely error, over its own.
struct Doubt {
    double common = 0; // in gain and phase
    double shape = 0;
};

// What a sounding is of.
enum class Sounded {
    decision,        // chirps that may be another frame's
    known,           // the preamble or header
    known_after_gap, // the header's first symbol, well after the middle of the down-chirp
};

class TapTracker {
public:
    TapTracker(const Layout& layout, const Complex* shape);

    void reset();
    // Takes a sounding without the carrier's phase. Once it differs much in shape from the
    // `response` that was expected, this class leads.
    void observe(const Sounding& sounding, const Complex* response, double noise, Sounded kind);
    bool leads() const { return leads_; }

    // Whether its predictions have turned out no better than a shape that stays as it is.
    bool is_needless() const;
    // Stops leading, and asks for more before it leads again.
    void stand_down();

    // The rest is for while it leads. The prediction for the next symbol,
    const Complex* response() const { return response_.data(); }
    Doubt doubt() const { return doubt_; }
    // its change in one symbol, apart from a turn by spin() radians,
    const Complex* slope() const { return slope_.data(); }
    double spin() const { return spin_; }
    // and how far its centre has moved, in samples.
    double delay() const { return centre() - first_centre_; }
    // Delays all taps, which the chirps that were decided on cannot show to be wrong.
    void shift(int cells);

private:
    float measure_errors(const Sounding& sounding, const Complex* response, double noise);
    bool take_lead(const Complex* response, float variance, Sounded kind);
    void mark_support();
    void jump_to_errors();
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
    bool leads_ = false;
    int symbols_led_ = 0;
    float reluctance_ = 1, belief_ = 1;
    float energy_ = 0, mean_energy_ = 0;
    float other_energy_ = 0; // outside the usual shape
    float common_error_ = 0, shape_error_ = 0;
    Doubt doubt_;
    double spin_ = 0, first_centre_ = 0;
};

} // namespace chirpim
