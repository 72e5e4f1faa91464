// SPDX-License-Identifier: GPL-3.0-or-later
// Payload bytes to the samples of one frame.
#pragma once

#include "link/frame/bits.h"
#include "link/frame/word_code.h"
#include "waveform/synthesizer.h"

namespace chirpim {

class Transmitter {
public:
    // No sample's magnitude exceeds `peak`.
    Transmitter(const Layout& layout, int code, float peak);
    Transmitter(const Transmitter&) = delete;
    Transmitter& operator=(const Transmitter&) = delete;

    int64_t burst_length(int64_t payload_bytes) const;
    // Writes burst_length(payload.size()) samples.
    void burst(Bytes payload, Complex* out);

    // The same frame a part at a time, since a slow waveform's takes hundreds of megabytes.
    struct Frame {
        Header header;
        Bytes bits;
        int64_t symbols = 0, next = 0, next_bit = 0;
    };
    Frame begin(Bytes payload) const;
    // The samples that `write` gives for up to `symbols` more; 0 once the frame is over.
    int64_t part_length(const Frame& frame, int64_t symbols) const;
    void write(Frame& frame, int64_t symbols, Complex* out);

    double power() const { return double(amplitude_) * amplitude_; }

private:
    Header header_for(int64_t payload_bytes) const;

    Layout layout_;
    int code_;
    float amplitude_;
    WordCode words_;
    Synthesizer synthesizer_;
    std::vector<float> ramp_;
    std::vector<Complex> preamble_; // with its leading ramp
    std::vector<Chirp> chirps_;
};

} // namespace chirpim
