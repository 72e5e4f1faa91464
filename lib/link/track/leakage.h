// SPDX-License-Identifier: GPL-3.0-or-later
// A channel that changes during a symbol leaks each subcarrier into its neighbours. Spectra here
// are as WindowReader gives them, from a window with this `lead`.
#pragma once

#include "link/frame/layout.h"

namespace chirpim {

// The error in frequency, in radians a symbol, of a spectrum that should be `gain` times `expected`
// and has the energy `explained` in that. Unlike the phase from symbol to symbol, it cannot be
// mistaken for a turn of the constellation.
double rate_error(const Layout& layout, double lead, const Complex* spectrum,
                  const Complex* expected, std::complex<double> gain, double explained);
// The largest that it reads. Its variance is the square of this over Es/N0.
inline double rate_error_scale(const Layout& layout) {
    return kPi * layout.symbol_length / layout.waveform.fft_size;
}

// Removes the leakage of a signal that changes by `slope` in a symbol, which would pass for echoes.
void remove_leakage(const Layout& layout, double lead, const Complex* slope, Complex* spectrum);

} // namespace chirpim
