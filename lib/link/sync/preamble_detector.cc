// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/preamble_detector.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Peak over mean power. More loses weak frames. A false alarm of both chirps costs a header's
// decoding, about once in 2e7 samples of noise.
constexpr float kThreshold = 12;
// Both peaks together pass this, and the logarithm of the lags searched. Without it, the longest
// chirps would raise twenty times the false alarms.
constexpr float kPairThreshold = 17;
// Below this, an output near the peak is more likely noise than another path: within a prefix of
// it, and further off, where paths are rarer.
constexpr float kNearPathThreshold = 4, kFarPathThreshold = 8;
// Of the two peaks' powers. More lets a lone chirp pair with a sidelobe; less loses frames that
// fade between their chirps.
constexpr float kMostImbalance = 40;
// One path must beat the sum of all by this, or it might pair with an equal echo's down-chirp.
constexpr double kClearlyBetter = 1.5;
constexpr size_t kMaxPaths = 16;

} // namespace

PreambleDetector::PreambleDetector(const Layout& layout, CleanStream& stream,
                                   const UpChirpScan& scan)
    : layout_(layout), stream_(stream), scan_(scan), shifts_(2 * SearchGeometry(layout).max_shift),
      filter_(layout, Slope::down, next_power_of_two(layout.chirp_length + 2 * shifts_)),
      runs_(filter_.size() / kPowerRun), up_(2 * layout.delay_reach() + 1), down_(filter_.size()),
      combined_(2 * shifts_ + 1) {}

// Both chirps pass through one channel, so the up-chirp's paths are weights for the down-chirp's.
void PreambleDetector::weigh_paths(const Peak& peak) {
    const int stride = std::max(1, int(layout_.resolution()));
    const int reach = layout_.delay_reach() / stride * stride, near = layout_.delay_reach(1);
    scan_.copy_outputs(peak.start - layout_.delay_reach(), int(up_.size()), up_.data());
    const float scale = 1 / std::abs(up(0));
    paths_.clear();
    for (int offset = -reach; offset <= reach; offset += stride) {
        const Complex value = up(offset);
        const float least =
            peak.noise * (std::abs(offset) > near ? kFarPathThreshold : kNearPathThreshold);
        if (std::norm(value) > least)
            paths_.push_back({offset, std::conj(value) * (scale * (1 - least / std::norm(value)))});
    }
    std::sort(paths_.begin(), paths_.end(), [](const Path& a, const Path& b) {
        return std::norm(a.weight) > std::norm(b.weight);
    });
    paths_.resize(std::min(paths_.size(), kMaxPaths));
}

std::optional<Detection> PreambleDetector::confirm(const Peak& peak) {
    weigh_paths(peak);
    const auto [earliest, latest] = std::minmax_element(
        paths_.begin(), paths_.end(), [](Path a, Path b) { return a.offset < b.offset; });
    // The last lags of late paths may wrap round, which costs them little and halves the transform.
    const int reach = latest->offset - earliest->offset + int(combined_.size());
    const int runs = runs_in(std::min(reach + layout_.chirp_length, filter_.size()));
    const int64_t start = peak.start + layout_.chirp_length - shifts_ + earliest->offset;
    const int count = runs * kPowerRun;
    // The peak's own view first. A neighbour may have started or stopped since.
    std::array views = kViews;
    std::swap(views[0], views[size_t(peak.view)]);
    for (const View view : views) {
        if (view != peak.view &&
            (view == View::received || peak.is_overshadowed || !stream_.has(view, start, count)))
            continue;
        multiply(stream_.read(view, start, count, down_.data()), 1, down_.data(), count);
        filter_down(runs);
        // What a neighbour's chirp left beside ours looks like paths, and only dilutes the sum.
        std::optional<Detection> found = pair(peak, paths_.size(), earliest->offset);
        if (paths_.size() > 1)
            if (const auto alone = pair(peak, 1, earliest->offset);
                alone && (!found || alone->evidence > kClearlyBetter * found->evidence))
                found = alone;
        if (found)
            return found;
    }
    return std::nullopt;
}

void PreambleDetector::filter_down(int runs) {
    std::fill(down_.begin() + runs * kPowerRun, down_.end(), Complex());
    summarise_runs(down_.data(), runs, runs_.data());
    filter_.apply(down_.data());
    filter_.normalise(runs_.data(), runs, down_.data());
}

// By so many of the strongest paths.
std::optional<Detection> PreambleDetector::pair(const Peak& peak, size_t paths, int earliest) {
    const int lags = int(combined_.size());
    std::fill(combined_.begin(), combined_.end(), Complex());
    Complex expected;
    float noise_gain = 0;
    for (size_t n = 0; n < paths; ++n) {
        const Path& path = paths_[n];
        add_scaled(&down_[path.offset - earliest], path.weight, combined_.data(), lags);
        expected += path.weight * up(path.offset);
        noise_gain += std::norm(path.weight);
    }
    const PowerSummary down = summarise_power(combined_.data(), lags);
    const float noise = std::max(down.sum / float(lags), kLeastOutputNoise * noise_gain);
    if (!(down.peak >
          noise * std::max(kThreshold, kPairThreshold + std::log(float(lags)) - peak.snr)))
        return std::nullopt;
    // Where a signal starts or stops, either filter can peak, but not both to the same height.
    if (down.peak > kMostImbalance * std::norm(expected) ||
        down.peak * kMostImbalance < std::norm(expected))
        return std::nullopt;

    const int best = std::clamp(strongest(combined_.data(), lags), 1, lags - 2);
    const double gap = best - shifts_ +
                       peak_offset(std::norm(combined_[best - 1]), std::norm(combined_[best]),
                                   std::norm(combined_[best + 1]));
    const double up_start =
        double(peak.start) + peak_offset(std::norm(up(-1)), std::norm(up(0)), std::norm(up(1)));
    // The weaker of the two counts, since a real chirp of either slope pairs with noise at times.
    const double weaker = std::min(peak.snr, down.peak / noise);
    return Detection{up_start + gap / 2, gap / 2 / layout_.shift_of(1), 2 * weaker};
}

} // namespace chirpim
