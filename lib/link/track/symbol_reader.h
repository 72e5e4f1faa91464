// SPDX-License-Identifier: GPL-3.0-or-later
// Reads one symbol in whichever view of the stream shows it best.
#pragma once

#include "link/track/symbol_decider.h"
#include "link/track/symbol_window.h"

namespace chirpim {

struct Reading : Decision {
    View view;
    bool is_ample; // so clear that it cannot be mistaken
};

class SymbolReader {
public:
    struct Request {
        Window window;
        PhaseTrust trust;
        double usual_noise;
        View view;          // the one that served last
        const Chirp* known; // or null, to decide
    };

    SymbolReader(const Layout& layout, CleanStream& stream);

    void set_version(int version) { decider_.set_version(version); }
    void set_response(const Complex* response, float noise) {
        decider_.set_response(response, noise);
    }
    // Writes the symbol's subcarriers, and its chirps unless they are known.
    Reading read(const Request& request, Complex* spectrum, Chirp* chirps);
    // The matched filter's output for that symbol, and what a chirp of the expected gain reads.
    const Complex* matched() const { return matched_.data(); }
    float chirp_energy() const { return decider_.chirp_energy(); }
    WindowReader& windows() { return windows_; }

private:
    Reading read_view(const Request& request, View view, Complex* spectrum, Chirp* chirps,
                      Complex* matched);
    bool is_clearly_better(const Reading& cleaned, const Request& request);
    double merit(const Decision& decision, const Chirp* chirps, const Complex* matched);

    const Parameters& waveform_;
    CleanStream& stream_;
    WindowReader windows_;
    SymbolDecider decider_;
    double ample_snr_;
    Buffer<Complex> matched_, other_spectrum_, other_matched_;
};

} // namespace chirpim
