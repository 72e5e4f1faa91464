// SPDX-License-Identifier: GPL-3.0-or-later
// Chirps to the samples of one symbol, prefix included.
#pragma once

#include "waveform/psk.h"
#include "waveform/spreader.h"

#include <memory>

namespace chirpim {

class Synthesizer {
public:
    explicit Synthesizer(const Parameters& parameters, float amplitude = 1);

    // Writes cp_length + fft_size samples, of mean power amplitude^2 over random data. `out` need
    // not be aligned.
    void synthesize(const Chirp* chirps, Complex* out);

private:
    void store_chirps(int count);
    const Complex* stored_chirp(int index) const;
    void sum_stored_chirps(const Chirp* chirps, Complex* out) const;
    void transform(const Chirp* chirps, Complex* out);

    int subcarriers_, active_, fft_size_, cp_length_;
    Psk psk_;
    Spreader spreader_;
    Buffer<Complex> vector_; // all zero between calls

    // Chirp i + stored_count_ is chirp i delayed by a whole number of samples, so only the first
    // few are kept, each repeated to 2 N + CP samples. Null when the transforms are cheaper.
    std::shared_ptr<const Buffer<Complex>> stored_;
    int stored_count_ = 0;
    int stored_delay_ = 0;
};

} // namespace chirpim
