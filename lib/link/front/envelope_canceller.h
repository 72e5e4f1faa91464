// SPDX-License-Identifier: GPL-3.0-or-later
// Removes a strong carrier together with its phase noise, which no filter can.
//
// A cheap transmitter's phase noise may lift the whole band, but it moves the samples only along
// the carrier's circle. Their distance from that circle holds half of a wanted signal, and none of
// it.
#pragma once

#include "common/vector_math.h"

namespace chirpim {

// `flattened` holds the same `runs` runs after a filter has sunk what is narrow. In the stretches
// where that left mostly phase noise, replaces `samples`. Says whether there were any.
bool cancel_steady_envelopes(Complex* samples, const Complex* flattened, int runs);

} // namespace chirpim
