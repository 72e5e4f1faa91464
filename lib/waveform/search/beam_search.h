// SPDX-License-Identifier: GPL-3.0-or-later
// A sequential search that separates chirps whose responses overlap heavily, as they do when the
// chirp is narrow or the channel fades most of the band.
//
// The error of the MMSE estimate of the symbol vector is correlated from index to index. Whitening
// it with a linear predictor turns the likelihood into a sum whose term at an index depends only on
// the chirps before it, so the indices can be decided in order, keeping the likeliest paths.
#pragma once

#include "waveform/index_code.h"
#include "waveform/mmse_equalizer.h"
#include "waveform/psk.h"

namespace chirpim {

class BeamSearch {
public:
    explicit BeamSearch(const Parameters& parameters);

    // Goes once round the indices from `first`, keeping `width` paths, for MlDetector's signal
    // model. Returns the number of words found, which may lie outside the code.
    int run(const Complex* response, const Complex* received, float noise_var, int first,
            int width);

    Word word(int number) const;

private:
    // The spectrum to be whitened spans as many decibels as the SNR.
    using Wide = std::complex<double>;

    struct Path {
        float cost; // minus the log probability
        int chirps;
        int last;  // its newest chirp in placed_, or -1
        int phase; // of a chirp that is not in placed_ yet, or -1
    };
    struct Placed {
        int step, phase, previous;
    };

    void measure_covariance(const Complex* response, double noise_term, double noise_var);
    void lengthen_predictor();
    void extend(int step, Wide whitened);
    void prune(int step, std::size_t width);

    int subcarriers_, active_, highest_index_;
    double prior_power_; // assumed at each index that is still undecided
    Psk psk_;
    MmseEqualizer equalizer_;
    std::vector<Wide> roots_, covariance_, predictor_, estimate_;
    int first_ = 0;
    int order_ = 0;
    double error_var_ = 0; // what the predictor leaves
    std::vector<Path> paths_, children_;
    std::vector<Placed> placed_;
};

} // namespace chirpim
