// SPDX-License-Identifier: GPL-3.0-or-later
// Demodulates a frame's symbols in turn, following phase, timing and channel on its own decisions.
#pragma once

#include "link/sync/acquisition.h"
#include "link/track/channel_estimator.h"
#include "link/track/drift_filter.h"
#include "waveform/ml_detector.h"

namespace chirpim {

struct Measurements {
    int64_t start = 0;       // stream index of the frame's first sample
    double power = 0;        // of the signal, a sample
    double noise = 0;        // variance of a sample
    double interference = 0; // its mean power, a sample
    double frequency = 0;    // cycles a sample
    double drift = 0;        // of the frequency, a sample
    double clock_error = 0;  // positive when the transmitter's clock is the faster
};

class SymbolTracker {
public:
    SymbolTracker(const Layout& layout, CleanStream& stream);

    void start(const Lock& lock);
    // The stream index after the last sample that the next symbol needs.
    int64_t next_window_end() const { return position_.window_start + layout_.waveform.fft_size; }
    // Writes the symbol's subcarriers, less the expected phase and delay, and the chirps decided
    // on.
    Reading demodulate(Complex* spectrum, Chirp* chirps);
    // Decides on the symbol this many after the next, and learns nothing from it. Returns the mean
    // power of its subcarriers.
    float peek(int ahead, Chirp* chirps);
    // Takes in the next symbol, given what was sent. Returns the log-likelihood, in nats, of those
    // chirps against there being no signal.
    double learn(const Chirp* chirps);
    int symbol() const { return position_.symbol; }

    // What MlDetector needs to detect such spectra, and a number that changes whenever that does.
    const Complex* response() const { return response_.data(); }
    int response_revision() const { return revision_; }
    // The age, in symbols, of the middle of what the channel estimate rests on.
    int channel_age() const { return int(memory_); }
    const Complex* channel() const { return channel_.response(); }
    const MlDetector& detector() const { return detector_; }
    // Whether the last few symbols stood out from the noise.
    bool is_clear() const;
    Measurements measurements() const;

private:
    struct Correction {
        double phase = 0, delay = 0;
    };

    // Where a symbol is expected. Time is in symbols.
    struct Position {
        int symbol = 0;
        DriftFilter phase, timing; // radians and samples
        int64_t window_start = 0;
    };
    struct Lesson {
        Reading reading;
        double evidence;
    };

    void read_spectrum(const Position& position, Complex* spectrum);
    float observe(const Complex* spectrum, const Chirp* chirps);
    Lesson learn_from(const Complex* spectrum, const Chirp* chirps);
    Correction correct(const Misfit& fit, double noise);
    void advance(Position& position, double time) const;
    void update_channel();
    double nominal_start(const Position& position) const;

    const Layout& layout_;
    CleanStream& stream_;
    Fft forward_;
    Buffer<Complex> shape_; // one chirp's spectrum at unit mean power
    MlDetector detector_;
    ChannelEstimator channel_;
    Sounding sounding_;
    Buffer<Complex> samples_, bins_, sent_, response_, spectrum_;

    int64_t middle_ = 0;
    double frequency_ = 0, window_offset_ = 0;
    Position position_;
    double noise_ = 0, memory_ = 0;
    int next_update_ = 0, revision_ = 0;
    double signal_sum_ = 0, noise_sum_ = 0, clarity_ = 0;
};

} // namespace chirpim
