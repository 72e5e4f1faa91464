// SPDX-License-Identifier: GPL-3.0-or-later
// Demodulates a frame's symbols in turn: reads each where the channel's model expects it, and lets
// the model learn from the decision.
#pragma once

#include "link/track/channel_tracker.h"
#include "link/track/frame_meter.h"
#include "link/track/noise_filter.h"
#include "link/track/symbol_reader.h"

namespace chirpim {

class SymbolTracker {
public:
    // All that changes during a frame. A copy is a place to come back to.
    struct State {
        State(const Layout& layout, const Complex* shape)
            : channel(layout, shape), meter(layout.waveform) {}

        int symbol = 0;
        int version = 1; // of the words to decide on
        View view = View::received;
        ChannelTracker channel;
        NoiseFilter noise; // in units of the preamble's power
        FrameMeter meter;
    };

    SymbolTracker(const Layout& layout, CleanStream& stream);

    void start(const Lock& lock);
    const Anchor& anchor() const { return anchor_; }
    const State& state() const { return state_; }
    // Begins a block: look_back() will cover the symbols from here on.
    const State& checkpoint();
    void restore(const State& state);
    // The symbols from here on are of a frame of this version.
    void expect(int version);

    // The stream index where the next symbol starts, and the one after the last sample it needs.
    int64_t next_symbol_start() const;
    int64_t next_window_end() const { return window_start(0) + layout_.waveform.fft_size; }

    // Writes the symbol's subcarriers, less the expected gain, phase and delay, and the chirps
    // decided on.
    Reading demodulate(Complex* spectrum, Chirp* chirps);
    // Decides on the symbol this many after the next, and learns nothing from it.
    Reading peek(int ahead, Chirp* chirps);
    // Takes in the next symbol, given what was sent. The gain returned is over the first expected.
    Reading learn(const Chirp* chirps);
    // The same, and takes it out of the stream.
    void cancel(const Chirp* chirps);

    // What WordDetector needs to detect such spectra, and a number that changes whenever that does.
    const Complex* response() const { return response_.data(); }
    int response_revision() const { return state_.channel.revision(); }
    // The matched filter's output for the latest symbol, and what its chirps read there.
    const Complex* matched() const { return reader_.matched(); }
    float chirp_reading() const { return chirp_reading_; }
    // Whether the symbols since the checkpoint were more than noise, on the whole.
    bool heard_anything() const { return clarity_beyond_chance_ > 0; }
    Measurements measurements() const;

private:
    double first_amplitude() const { return amplitude_ / layout_.preamble_gain(state_.version); }
    double nominal_start(int ahead) const;
    double expected_start(int ahead) const;
    int64_t window_start(int ahead) const;
    Window window(int ahead) const;
    Reading read(int ahead, const Chirp* known, Complex* spectrum, Chirp* chirps);
    void learn_from(const Reading& reading, const Complex* spectrum, const Chirp* chirps,
                    bool is_known);
    void sound(const Complex* spectrum, const Chirp* chirps);
    void record_levels(const Reading& reading, double kept);
    void adopt_response();

    const Layout& layout_;
    CleanStream& stream_;
    SymbolReader reader_;
    Buffer<Complex> shape_; // one chirp's spectrum at unit mean power
    Sounding sounding_;
    Buffer<Complex> sent_, expected_, response_, spectrum_, unleaked_;

    Anchor anchor_;
    double amplitude_ = 1;
    State state_;
    Window window_{}; // of the latest symbol
    double clarity_beyond_chance_ = 0;
    float chirp_reading_ = 0;
};

} // namespace chirpim
