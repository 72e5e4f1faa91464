// SPDX-License-Identifier: GPL-3.0-or-later
// Between a radio's samples and a channel's. Offsets are in cycles a radio sample.
#pragma once

#include "link/front/mixer.h"
#include "link/front/resampler.h"

#include <optional>

namespace chirpim {

// Moves a channel to the centre, then filters and resamples it if there is a resampler.
class Downconverter {
public:
    Downconverter(double offset, std::optional<Resampler> resampler);

    void set_offset(double offset) { mixer_.set_frequency(-offset); }
    int64_t most_outputs(int64_t count) const;
    // Both return the number written. `out` has room for `most_outputs`, of 0 for a flush.
    int64_t push(const Complex* in, int64_t count, Complex* out);
    int64_t flush(Complex* out);

private:
    Mixer mixer_;
    std::optional<Resampler> resampler_;
    Buffer<Complex> mixed_;
};

// One burst that is filtered and resampled, moved to `offset`, and clipped at the magnitude `peak`.
// The output does not depend on how either side is cut.
class Upconversion {
public:
    Upconversion(Resampler resampler, double offset, float peak);

    void append(const Complex* in, int count) { resampler_.append(in, count); }
    // The burst is over, and silence follows for as long as it is read.
    void end() { ended_ = true; }
    // Writes the outputs that are ready, up to `most`, and returns their number.
    int64_t read(Complex* out, int64_t most);

private:
    Resampler resampler_;
    Mixer mixer_;
    float limit_;
    bool ended_ = false;
};

// Writes the first `out_count` samples of a whole burst.
void upconvert(const Complex* in, int64_t in_count, const Resampler& resampler, double offset,
               float peak, Complex* out, int64_t out_count);

} // namespace chirpim
