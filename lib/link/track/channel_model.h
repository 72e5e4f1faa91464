// SPDX-License-Identifier: GPL-3.0-or-later
// What the models of a channel have in common. Amplitudes are in units of the preamble's, phases in
// radians, delays in samples and time in symbols.
#pragma once

#include "link/sync/channel_sounding.h"
#include "link/track/drift_filter.h"
#include "link/track/hindsight.h"

#include <optional>

namespace chirpim {

// What a model expects of a symbol as a whole. Its response() has the rest.
struct Prediction {
    double gain;
    double phase, rate; // at the symbol's middle, and without the preamble's frequency
    double delay, delay_rate;
    double acceleration = 0;
    double phase_variance;
    double freedom_cost; // nats, of holding that the phase is unrelated to those before
};

// A symbol whose chirps are known or decided, with one model's prediction taken out.
struct Observation {
    Sounding& sounding;
    Misfit fit;                       // against that model's response
    double noise;                     // the variance of a subcarrier
    double confidence;                // that the chirps are those that were sent
    double sector;                    // their phase is known only modulo this
    std::optional<double> rate_error; // unless it was not worth measuring
    double erased;                    // the share of the symbol that cleaning cost
};

class ChannelModel {
public:
    // For the symbol this many after the next.
    virtual Prediction predict(int ahead) const = 0;
    virtual const Complex* response() const = 0;
    // The age, in symbols, of the middle of what that rests on.
    virtual int age() const = 0;

protected:
    ~ChannelModel() = default;
};

// Lets a filter for delay and clock error run on for this long.
inline void advance_timing(DriftFilter& timing, const Layout& layout, double time) {
    // Variances a symbol, in resolution cells. More is noisier; less lags when the strongest path
    // moves.
    constexpr double kDelayWander = 1e-5, kClockWander = 1e-10;
    const double cell = layout.resolution() * layout.resolution();
    timing.advance(time, {cell * kDelayWander, cell * kClockWander, 0});
}

} // namespace chirpim
