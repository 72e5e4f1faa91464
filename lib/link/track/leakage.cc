// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/leakage.h"

#include "common/vector_math.h"

#include <algorithm>

namespace chirpim {
namespace {

constexpr int kNeighbours = 3; // on each side; they hold 83% of a ramp's leakage

} // namespace

double rate_error(const Layout& layout, double lead, const Complex* spectrum,
                  const Complex* expected, std::complex<double> gain, double explained) {
    using Wide = std::complex<double>;
    const int count = layout.waveform.subcarriers - 1;
    const Wide turn = std::polar(1.0, kTwoPi * lead / layout.waveform.fft_size);
    const Wide below = Wide(dot_conjugate(spectrum, expected + 1, count)) * turn;
    const Wide above = Wide(dot_conjugate(spectrum + 1, expected, count)) * std::conj(turn);
    const double error = ((below - above) * std::conj(gain)).real() / (explained + 1e-30);
    return rate_error_scale(layout) * std::clamp(error, -1.0, 1.0);
}

void remove_leakage(const Layout& layout, double lead, const Complex* slope, Complex* spectrum) {
    const int count = layout.waveform.subcarriers, size = layout.waveform.fft_size;
    for (int step = 1; step <= kNeighbours; ++step) {
        const Complex leak(std::polar(size / (kTwoPi * step * layout.symbol_length),
                                      kTwoPi * step * lead / size - kPi / 2));
        add_scaled(slope, leak, spectrum + step, count - step);
        add_scaled(slope + step, std::conj(leak), spectrum, count - step);
    }
}

} // namespace chirpim
