// SPDX-License-Identifier: GPL-3.0-or-later
// How well a word explains a matched filter's output.
#pragma once

#include "waveform/parameters.h"
#include "waveform/psk.h"

namespace chirpim {

// Re(d^H z) - d^H G d / 2, less the part that G's diagonal gives every word. `matched(i)` is z_i
// and `overlap(a, b)` G's entry for indices a > b. In double precision, because dense PSK points
// differ by very little.
template <typename Matched, typename Overlap>
double word_metric(const Psk& psk, const Chirp* word, int active, Matched matched,
                   Overlap overlap) {
    double sum = 0;
    for (int a = 0; a < active; ++a) {
        std::complex<double> value = matched(word[a].index);
        for (int b = 0; b < active; ++b)
            if (word[b].index < word[a].index)
                value -= std::complex<double>(overlap(word[a].index, word[b].index)) *
                         psk.exact_point(word[b].phase);
        sum += (value * std::conj(psk.exact_point(word[a].phase))).real();
    }
    return sum;
}

} // namespace chirpim
