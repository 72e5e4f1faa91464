// SPDX-License-Identifier: GPL-3.0-or-later
// The likeliest word of either version, given a symbol's subcarriers.
#pragma once

#include "link/frame/layout.h"
#include "waveform/ml_detector.h"

namespace chirpim {

class WordDetector {
public:
    explicit WordDetector(const Layout& layout);

    void set_version(int version) { version_ = version; }
    // The rest are as in MlDetector.
    void set_response(const Complex* response, float noise) {
        noise_ = noise;
        detector_.set_response(response, noise);
    }
    // A chirp of version 2 may come out between the shifts of its slot, if it is plainly there:
    // the tracker may have taken an echo for the main path.
    void detect(const Complex* spectrum, Chirp* chirps);
    const Complex* match(const Complex* spectrum) { return detector_.match(spectrum); }
    const Complex* matched() const { return detector_.matched(); }
    const Complex* gram() const { return detector_.gram(); }

private:
    bool decide_again(Chirp* chirps);
    void add(Chirp chirp, float sign); // to left_
    void score();                      // each index of left_
    int best_in(int slot) const;

    const Layout& layout_;
    MlDetector detector_;
    Psk psk_;
    int version_ = 1;
    float noise_ = 0;
    Buffer<float> is_between_, scores_;
    Buffer<Complex> left_;
    SplitVector split_;
};

} // namespace chirpim
