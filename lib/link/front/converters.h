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

// Writes the first `out_count` samples of a burst that is filtered and resampled, moved to
// `offset`, and clipped at the magnitude `peak`.
void upconvert(const Complex* in, int64_t in_count, Resampler& resampler, double offset, float peak,
               Complex* out, int64_t out_count);

} // namespace chirpim
