// SPDX-License-Identifier: GPL-3.0-or-later
// Decides on a symbol whose gain and phase are known only roughly, or not at all.
//
// The indices and the phases between chirps need no reference. So where the expected gain fits
// badly, the strongest peak supplies another, and the likelier decision stands.
#pragma once

#include "link/track/word_detector.h"

namespace chirpim {

struct PhaseTrust {
    double variance;     // of the expected phase
    double freedom_cost; // nats, of ignoring it
};

struct Decision {
    std::complex<double> gain; // over the expected one
    double explained = 0;      // the energy that the word accounts for
    double residual = 0;       // the variance of a subcarrier without it
};

class SymbolDecider {
public:
    explicit SymbolDecider(const Layout& layout);

    void set_version(int version) { detector_.set_version(version); }
    void set_response(const Complex* response, float noise) {
        detector_.set_response(response, noise);
    }
    // What an active chirp reads in the matched filter.
    float chirp_energy() const { return detector_.gram()[0].real(); }

    // `received` is the spectrum's energy. Both write the matched filter's output.
    Decision decide(const Complex* spectrum, float received, PhaseTrust trust, Chirp* chirps,
                    Complex* matched);
    Decision check(const Complex* spectrum, float received, const Chirp* known, Complex* matched);
    // The energy of the strongest chirp that the matched filter shows beside these.
    double strongest_rival(const Chirp* chirps, std::complex<double> gain, const Complex* matched);

private:
    Decision assess(const Chirp* chirps, const Complex* matched, float received) const;
    double sector() const { return kTwoPi / psk_.order(); }

    int subcarriers_, active_;
    Psk psk_;
    WordDetector detector_;
    Buffer<Complex> scaled_;
    Buffer<float> powers_;
};

} // namespace chirpim
