// SPDX-License-Identifier: GPL-3.0-or-later
// How well a word explains a matched filter's output.
#pragma once

#include "waveform/parameters.h"
#include "waveform/psk.h"

namespace chirpim {

// In double precision, because dense PSK points differ by very little.
struct WordFit {
    std::complex<double> correlation; // d^H z
    double overlap = 0;               // d^H G d / 2, less what G's diagonal gives every word

    double metric() const { return correlation.real() - overlap; }
};

// `matched(i)` is z_i, and `overlap(a, b)` G's entry for indices a > b.
template <typename Matched, typename Overlap>
WordFit fit_word_by(const Psk& psk, const Chirp* word, int active, Matched matched,
                    Overlap overlap) {
    using Wide = std::complex<double>;
    WordFit fit;
    for (int a = 0; a < active; ++a) {
        const Wide back = std::conj(psk.exact_point(word[a].phase));
        fit.correlation += Wide(matched(word[a].index)) * back;
        for (int b = 0; b < active; ++b)
            if (word[b].index < word[a].index)
                fit.overlap += (Wide(overlap(word[a].index, word[b].index)) *
                                psk.exact_point(word[b].phase) * back)
                                   .real();
    }
    return fit;
}

// The same for z and G's first column as arrays.
inline WordFit fit_word(const Psk& psk, const Chirp* word, int active, const Complex* matched,
                        const Complex* gram) {
    return fit_word_by(
        psk, word, active, [=](int index) { return matched[index]; },
        [=](int a, int b) { return gram[a - b]; });
}

} // namespace chirpim
