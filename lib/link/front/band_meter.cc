// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/band_meter.h"

#include <algorithm>

namespace chirpim {
namespace {

constexpr int kBandsInSweep = 8; // at least; a band is also 4 runs of bins or more

} // namespace

// In BlockFft's order, each quarter's runs are combs over the same bands.
BandMeter::BandMeter(const Layout& layout, int size) : combs_(size / kPowerRun) {
    const double own_combs = double(combs_.size() / 4) / layout.resolution();
    width_ = std::max(1, next_power_of_two(int(own_combs / kBandsInSweep) + 1) / 2);
    own_bands_ = std::max(1, int(own_combs / width_ / 2));
}

BandMeter::Densities BandMeter::measure(const Complex* spectrum) {
    const int runs = int(combs_.size()), combs = runs / 4, bands = combs / width_;
    const float size = float(runs * kPowerRun), scale = float(bands) / (size * size);
    summarise_runs(spectrum, runs, combs_.data());
    Densities densities{0, 0};
    for (int band = 0; band < bands; ++band) {
        float sum = 0;
        for (int comb = band * width_; comb < (band + 1) * width_; ++comb)
            for (int quarter = 0; quarter < 4; ++quarter)
                sum += combs_[quarter * combs + comb].sum * scale;
        densities.highest = std::max(densities.highest, sum);
        if (band < own_bands_ || band >= bands - own_bands_)
            densities.own += sum / float(2 * own_bands_);
    }
    return densities;
}

} // namespace chirpim
