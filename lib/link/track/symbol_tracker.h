// SPDX-License-Identifier: GPL-3.0-or-later
// Demodulates a frame's symbols in turn, following gain, carrier, timing and channel on its own
// decisions. Inside, amplitudes are in units of the preamble's.
#pragma once

#include "link/track/carrier_tracker.h"
#include "link/track/channel_tracker.h"
#include "link/track/frame_meter.h"
#include "link/track/level_filter.h"
#include "link/track/symbol_decider.h"
#include "link/track/symbol_window.h"

#include <cmath>

namespace chirpim {

// What is known in the end about a spectrum that demodulate() wrote.
struct Hindsight {
    std::complex<double> gain; // still in it,
    double delay;              // as is this
    double noise;              // the variance of a subcarrier once they are out
    std::complex<double> phase_prior;
    double slip_cost;             // both as in CarrierHindsight
    double shift_cost = HUGE_VAL; // the same for the channel having been taken for its own echo
    bool is_final = false;        // the tracker already knew all this when it decided
};

// An error that no symbol can show, since every word becomes another: the decided chirps are those
// that were sent less `turn` PSK points and less `shift` indices.
struct Slip {
    int turn = 0, shift = 0;

    Chirp undo(Chirp decided, const Parameters& waveform) const {
        return {(decided.index + shift + waveform.subcarriers) % waveform.subcarriers,
                (decided.phase + turn) & (waveform.psk_order - 1)};
    }
};

class SymbolTracker {
public:
    struct Progress {
        int symbol = 0;
        bool began_weak = false;
        int turns = 0;      // PSK points by which the decoder found the carrier to be off
        double clarity = 0; // a chirp's energy over the noise, in the last few symbols
        bool needs_cleaning = false, is_ample = false; // of the last symbol
        // In a moving channel, radians a symbol beyond what the carrier and the taps account for.
        double rate_offset = 0, rate_precision = 0;
    };
    // All that changes during a frame. A copy is a place to come back to.
    struct State : Progress {
        State(const Layout& layout, const Complex* shape)
            : channel(layout, shape), meter(layout.waveform) {}

        CarrierTracker carrier;
        DriftFilter timing; // samples
        LevelFilter level;
        ChannelTracker channel;
        FrameMeter meter;
    };

    SymbolTracker(const Layout& layout, CleanStream& stream, WorkBudget& budget);

    void start(const Lock& lock);
    const Anchor& anchor() const { return anchor_; }
    const State& state() const { return state_; }
    // Begins a block: look_back() will cover the symbols from here on.
    const State& checkpoint();
    void restore(const State& state);

    // The stream index where the next symbol starts, and the one after the last sample it needs.
    int64_t next_symbol_start() const;
    int64_t next_window_end() const { return window_start(0) + layout_.waveform.fft_size; }

    // Writes the symbol's subcarriers, less the expected gain, phase and delay, and the chirps
    // decided on.
    void demodulate(Complex* spectrum, Chirp* chirps);
    // Decides on the symbol this many after the next, and learns nothing from it.
    Decision peek(int ahead, Chirp* chirps);
    // Takes in the next symbol, given what was sent. The gain returned is over the preamble's.
    Decision learn(const Chirp* chirps);
    // The same, and takes it out of the stream.
    void cancel(const Chirp* chirps);
    void undo(Slip slip);
    void look_back(std::vector<Hindsight>& hindsight) const;

    // What MlDetector needs to detect such spectra, and a number that changes whenever that does.
    const Complex* response() const { return response_.data(); }
    int response_revision() const { return revision_; }
    // The matched filter's output for the latest symbol, and what its chirps read there.
    const Complex* matched() const { return matched_.data(); }
    float chirp_reading() const { return chirp_reading_; }
    // Whether the last few symbols stood out from the noise.
    bool is_clear() const;
    // Whether the symbols since the checkpoint were more than noise, on the whole.
    bool heard_anything() const;
    int64_t frame_start() const {
        return anchor_.middle - layout_.chirp_length - layout_.ramp_length;
    }
    // Of the signal, a sample: over the last few symbols, or in the preamble before there are any.
    double recent_power() const {
        return state_.symbol > 0 ? state_.meter.recent_power() : amplitude_ * amplitude_;
    }
    Measurements measurements() const;

private:
    struct Look : Decision {
        Source source;
    };
    // What look_back() needs of each symbol.
    struct Step {
        double clarity, expected_phase, gain, noise;
        DriftFilter predicted_timing, timing;
        std::optional<Hindsight> own; // in a moving channel, where other symbols add nothing
    };

    struct Reading {
        Misfit fit;
        std::optional<double> rate_error;
        double confidence; // that the chirps are those that were sent
        double sector;     // their phase is known only modulo this
    };
    struct Correction {
        double phase, delay;
    };

    double nominal_start(int ahead) const;
    double expected_phase(int ahead) const;
    double expected_delay(int ahead) const;
    int64_t window_start(int ahead) const;
    Window window(int ahead) const;
    Look look(const Window& where, const Chirp* known, Complex* spectrum, Chirp* chirps);
    bool is_ample(const Decision& decision) const;
    bool is_cleaned_well(const Decision& decision, const Window& where);
    void adopt_response();

    void learn_from(const Look& look, const Window& where, const Complex* spectrum,
                    const Chirp* chirps, bool is_known);
    void record_levels(const Look& look, const Window& where);
    void sound(const Complex* spectrum, const Chirp* chirps, double lead);
    Correction follow_steady(const Reading& read, Step& step);
    Correction follow_moving(const Reading& read, Step& step);
    double follow_timing(const Misfit& fit, double precision);
    double smear_share(double clarity, const Window& where, bool is_known) const;
    double rivals() const;
    void advance(double time);

    const Layout& layout_;
    CleanStream& stream_;
    WorkBudget& budget_;
    WindowReader windows_;
    SymbolDecider decider_;
    Buffer<Complex> shape_; // one chirp's spectrum at unit mean power
    Sounding sounding_;
    Buffer<Complex> sent_, expected_, response_, spectrum_, matched_, other_spectrum_,
        other_matched_;

    Anchor anchor_;
    double amplitude_ = 1;
    State state_;
    std::vector<Step> steps_;
    int revision_ = 0;
    float chirp_reading_ = 0;
};

} // namespace chirpim
