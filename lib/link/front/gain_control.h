// SPDX-License-Identifier: GPL-3.0-or-later
// Gain control over runs of kPowerRun samples, for the preamble, whose envelope is constant.
#pragma once

#include "common/vector_math.h"

#include <cstdint>

namespace chirpim {

// Scales each run to a mean power of 1. Silence becomes noise drawn from `seed`, so that the start
// and end of a signal are no events for a filter. `in` and `out` may be the same.
void level_runs(const Complex* in, int runs, int64_t seed, Complex* out);

// Turns down runs that are far stronger than most, and leaves the level of the rest alone.
class ImpulseLimiter {
public:
    void operator()(Complex* samples, int runs);

private:
    std::vector<PowerSummary> summaries_, ranked_;
};

} // namespace chirpim
