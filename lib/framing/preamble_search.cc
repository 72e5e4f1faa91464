// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/preamble_search.h"

#include <algorithm>
#include <cmath>

namespace chirpim::framing {
namespace {

// Peaks over the mean power of a filter's output. They can be low, since a false alarm costs only
// time: the header's check bits have the last word.
constexpr float kFirstThreshold = 10, kSecondThreshold = 12;
constexpr float kPathThreshold = 6; // a weaker output is more likely noise than an echo
constexpr size_t kMaxPaths = 32;
// White noise gives outputs of mean power 1. Silence gives none, and any ripple would be a peak.
constexpr float kLeastNoise = 0.6f;
constexpr int kGuardCells = 6;        // searched past the largest offset, in resolution cells
constexpr int kSpill = 2 * kPowerRun; // read past a chirp, to measure its energy in whole runs

struct Path {
    int lag;
    Complex weight;
};

} // namespace

PreambleSearch::PreambleSearch(const Format& format, const SampleHistory& history)
    : format_(format), history_(history),
      max_shift_(int(format.layout.shift_of(format.layout.max_frequency()) +
                     kGuardCells * format.layout.resolution())),
      down_filter_(format.layout, Slope::down, next_power_of_two(3 * format.layout.chirp_length)),
      up_filter_(format.layout, Slope::up, down_filter_.size()), down_(down_filter_.size()),
      up_(down_.size()), combined_(4 * max_shift_ + 1), runs_(down_.size() / kPowerRun) {
    const int chirp = format.layout.chirp_length;
    confirm_reach_ = 2 * (chirp + max_shift_ + format.fft_size()) + kSpill;
    const int header_end =
        format.preamble_length() + format.symbol_slot(0) * format.layout.symbol_length;
    hop_ = std::clamp(header_end - confirm_reach_, kPowerRun, down_filter_.size() - chirp);
    hop_ -= hop_ % kPowerRun;
    resume_at(0);
}

void PreambleSearch::resume_at(int64_t index) {
    position_ = index - max_shift_;
    candidates_.clear();
}

std::optional<Timing> PreambleSearch::next(bool ended) {
    while (!candidates_.empty() || position_ + (ended ? 0 : reach()) < history_.end()) {
        if (candidates_.empty()) {
            scan_block();
            continue;
        }
        const int64_t candidate = candidates_.back();
        candidates_.pop_back();
        if (const auto found = confirm(candidate))
            return found;
    }
    return std::nullopt;
}

// Gives `lags` good outputs. Later samples are left out, since they may not have come yet.
void PreambleSearch::filter(ChirpFilter& filter, int64_t start, int lags, Buffer<Complex>& out) {
    const int size = std::min(lags + format_.layout.chirp_length + kSpill, filter.size());
    const Complex* samples = history_.read(start, size, out.data());
    if (samples != out.data())
        std::copy_n(samples, size, out.data());
    std::fill(out.begin() + size, out.end(), Complex());
    summarise_runs(out.data(), int(runs_.size()), runs_.data());
    filter.apply(out.data());
    filter.normalise(runs_.data(), int(runs_.size()), out.data());
}

void PreambleSearch::scan_block() {
    const int runs = hop_ / kPowerRun;
    filter(down_filter_, position_, hop_, down_);
    summarise_runs(down_.data(), runs, runs_.data());
    const float noise = energy(down_.data(), hop_) / float(hop_);
    const float threshold = kFirstThreshold * std::max(noise, kLeastNoise);
    for (int run = 0; run < runs; ++run)
        if (runs_[run].peak > threshold) {
            const int lag = run * kPowerRun + strongest(&down_[run * kPowerRun], kPowerRun);
            if (candidates_.empty() || position_ + lag > candidates_.front() + format_.fft_size())
                candidates_.insert(candidates_.begin(), position_ + lag);
        }
    position_ += hop_;
}

// Both chirps pass through one channel, so all the paths of the first are matched against the
// second. Their strongest peaks alone could belong to different paths.
std::optional<Timing> PreambleSearch::confirm(int64_t candidate) {
    const Layout& layout = format_.layout;
    const int lags = 2 * format_.fft_size(), gaps = int(combined_.size());
    const int64_t first = candidate - format_.fft_size() / 2;
    filter(down_filter_, first, lags, down_);
    filter(up_filter_, first + layout.chirp_length - 2 * max_shift_, lags + gaps, up_);

    const int peak = std::clamp(strongest(down_.data(), lags), 1, lags - 2);
    const int stride = std::max(1, int(layout.resolution()));
    std::vector<Path> paths;
    for (int lag = peak % stride; lag < lags; lag += stride)
        if (const float power = std::norm(down_[lag]); power > kPathThreshold)
            paths.push_back({lag, std::conj(down_[lag]) * (1 - kPathThreshold / power)});
    std::sort(paths.begin(), paths.end(),
              [](Path a, Path b) { return std::norm(a.weight) > std::norm(b.weight); });
    paths.resize(std::min(paths.size(), kMaxPaths));

    std::fill(combined_.begin(), combined_.end(), Complex());
    float noise_gain = 0;
    for (const Path& path : paths) {
        add_scaled(&up_[path.lag], path.weight, combined_.data(), gaps);
        noise_gain += std::norm(path.weight);
    }
    const PowerSummary match = summarise_power(combined_.data(), gaps);
    if (!(match.peak > kSecondThreshold * kLeastNoise * noise_gain &&
          match.peak > kSecondThreshold * match.sum / float(gaps)))
        return std::nullopt;

    const auto between_samples = [](const Buffer<Complex>& values, int at) {
        return at + peak_offset(std::norm(values[at - 1]), std::norm(values[at]),
                                std::norm(values[at + 1]));
    };
    const int best = std::clamp(strongest(combined_.data(), gaps), 1, gaps - 2);
    const double shift = max_shift_ - between_samples(combined_, best) / 2;
    Timing timing;
    timing.start = double(first) + between_samples(down_, peak) - shift + 2 * layout.chirp_length;
    timing.frequency = shift / layout.shift_of(1);
    timing.advance = format_.cp_length() / 2.0;
    return timing;
}

} // namespace chirpim::framing
