// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/cleaner_bank.h"

#include <algorithm>
#include <cassert>

namespace chirpim {
namespace {

// A view must pass the filter's SNR by the first factor, or cleaners would run on the chance errors
// of their surveys. It need only come within the second of the others', since that SNR cannot show
// how much of what is left looks like our chirps.
constexpr double kOverFilter = 1.25, kOverOthers = 0.7;
// With less of the band left than this, a gap costs its share twice, since it also makes
// neighbouring chirps alike.
constexpr double kHarmlessBand = 0.85;
// With this share of what the filter leaves, our frame is what the other cleaners would attack.
// Less loses it under a neighbour that is little stronger.
constexpr double kOwnShare = 0.35;

double least_snr(const CleanedViews& views) {
    return std::max(kOverFilter * views.snr(View::filtered), kOverOthers * views.snr(views.best()));
}

} // namespace

CleanerBank::CleanerBank(const Layout& layout, int size)
    : size_(size), fft_(size), bands_(layout, size), filter_(layout, size), envelope_(size),
      spectrogram_(layout, size) {}

double CleanerBank::snr_after(const CleanedBlock& block, Known known) {
    double gains = 0;
    for (int run = known.first / kPowerRun; run < runs_in(known.last); ++run)
        gains += block.gains[run].gain * double(kPowerRun);
    const double energy = double(bands_.measure(block.spectrum.data()).own) * size_;
    return gains * gains / (energy * known.count() + 1e-60);
}

// `band` is the share of our band that is left.
void CleanerBank::judge(View view, double band, Known known, CleanedViews& views) {
    const double snr = std::min(band / kHarmlessBand, 1.0) * snr_after(views.room_for(view), known);
    if (snr >= least_snr(views))
        views.keep(view, snr);
}

void CleanerBank::filter(const Complex* samples, Known known, float wanted, CleanedViews& views) {
    CleanedBlock& block = views.room_for(View::filtered);
    block.resize(size_);
    std::copy_n(samples, size_, block.samples.begin());
    std::fill(block.gains.begin(), block.gains.end(), RunGain());
    judge(View::filtered, filter_.apply(block, known, wanted), known, views);
}

void CleanerBank::try_others(const Complex* samples, Known known, float wanted,
                             CleanedViews& views) {
    assert(views.find(View::filtered));
    if (wanted * views.snr(View::filtered) > kOwnShare)
        return;
    if (envelope_.survey(samples, known) > least_snr(views) && envelope_.is_transmitter(samples)) {
        CleanedBlock& block = views.room_for(View::envelope);
        block.resize(size_);
        envelope_.apply(samples, block);
        // A jump in the neighbour's frequency leaves a click, since the channel's filter rings.
        // Our signal now has a mirror image, as strong as itself.
        judge(View::envelope, filter_.apply(block, known, 2 * wanted), known, views);
    }
    if (spectrogram_.survey(samples, known) > least_snr(views)) {
        CleanedBlock& block = views.room_for(View::spectrogram);
        block.resize(size_);
        spectrogram_.apply(samples, block);
        fft_.forward(block.samples.data(), block.spectrum.data());
        judge(View::spectrogram, 1, known, views);
    }
}

} // namespace chirpim
