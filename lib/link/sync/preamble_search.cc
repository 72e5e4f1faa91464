// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/preamble_search.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Peak over mean power. Raising either loses weak frames. A false alarm of the first costs only two
// transforms, and one of both a header's decoding, about once in 2e7 samples of noise.
constexpr float kUpThreshold = 10.5, kDownThreshold = 12;
// A quick look at two runs may read the noise too high by the inverse of this.
constexpr float kRoughness = 0.7f;
// The least mean output that is believed; white noise gives 1. Where a signal ends in silence the
// mean is nothing, and any ripple would be a peak.
constexpr float kLeastNoise = 0.6f;
// Below this, an output near the peak is more likely noise than another path.
constexpr float kPathThreshold = 4;
// Of the two peaks' powers. More lets a lone chirp pair with a sidelobe; less loses frames that
// fade between their chirps.
constexpr float kMostImbalance = 40;
constexpr size_t kMaxPaths = 16;
constexpr double kConfirmWork = 6; // floors for each symbol of a chirp

} // namespace

SearchGeometry::SearchGeometry(const Layout& layout)
    : max_shift(int(layout.shift_of(layout.max_frequency())) + 1),
      block_size(next_power_of_two(3 * layout.chirp_length)),
      guard_runs(runs_in(layout.delay_reach())),
      lag_runs(runs_in(layout.chirp_length + 2 * max_shift + layout.waveform.fft_size / 2) + 1) {
    // Even the shortest frame must be found before it ends, or it would wait for more samples.
    const int64_t shortest = layout.frame_length(kShortestFrame) - 2 * layout.ramp_length;
    const int64_t slack = shortest - max_shift - (lag_runs + 1) * kPowerRun - layout.chirp_length -
                          layout.waveform.cp_length;
    hop = int(std::clamp<int64_t>(slack, kPowerRun, block_size - layout.chirp_length));
    hop -= hop % kPowerRun;
    skip = block_size - layout.chirp_length - hop;
    history = 2 * block_size + (lag_runs + 1) * kPowerRun + max_shift +
              (layout.header_block().words + 1) * layout.symbol_length;
}

PreambleSearch::PreambleSearch(const Layout& layout, CleanStream& stream, WorkBudget& budget)
    : layout_(layout), stream_(stream), budget_(budget), geometry_(layout),
      up_filter_(layout, Slope::up, geometry_.block_size),
      down_filter_(layout, Slope::down,
                   next_power_of_two(layout.chirp_length + 4 * geometry_.max_shift + 1 +
                                     layout.delay_reach())),
      down_(down_filter_.size()), combined_(4 * geometry_.max_shift + 1) {
    const int blocks = 2 + (geometry_.lag_runs + geometry_.guard_runs) / runs_a_block();
    outputs_.assign(blocks, Buffer<Complex>(geometry_.block_size));
    summaries_.resize(next_power_of_two(blocks * runs_a_block()));
    down_runs_.resize(down_filter_.size() / kPowerRun);
    restart(0);
}

void PreambleSearch::restart(int64_t origin) {
    // A frame on the first sample can seem to start before it.
    first_output_ = origin - geometry_.max_shift - kPowerRun;
    first_output_ -= (first_output_ + layout_.chirp_length) & (kPowerRun - 1);
    first_block_ = blocks_ = judged_runs_ = 0;
    stream_.unsettle_from(origin);
}

void PreambleSearch::rewind(int64_t index) {
    const int64_t output =
        std::min(index - geometry_.max_shift - first_output_, judged_runs_ * kPowerRun);
    judged_runs_ = std::max<int64_t>(output, 0) / kPowerRun;
    first_block_ = blocks_ =
        std::max<int64_t>(judged_runs_ - geometry_.guard_runs, 0) / runs_a_block();
    stream_.unsettle_from(next_block_end() - geometry_.hop);
}

int64_t PreambleSearch::next_block_end() const {
    return first_output_ + (blocks_ + 1) * geometry_.hop + layout_.chirp_length;
}

int64_t PreambleSearch::searched_until() const {
    return first_output_ + judged_runs_ * kPowerRun - geometry_.max_shift;
}

const Complex* PreambleSearch::place_of(int64_t index) const {
    return &outputs_[index / geometry_.hop % outputs_.size()]
                    [geometry_.skip + index % geometry_.hop];
}

Complex PreambleSearch::output(int64_t index) const {
    return index < first_block_ * geometry_.hop ? Complex() : *place_of(index);
}

PowerSummary PreambleSearch::summary(int64_t run) const {
    return run < first_block_ * runs_a_block() ? PowerSummary()
                                               : summaries_[run & (summaries_.size() - 1)];
}

void PreambleSearch::filter_block(Complex* out) {
    const CleanStream::Block& block = stream_.take_block(next_block_end());
    if (!block.is_flat) {
        up_filter_.apply_to_spectrum(block.spectrum.data(), out, 1);
        up_filter_.normalise(block.runs.data(), int(block.runs.size()), out);
        return;
    }
    const float energy = block.mean_power * float(layout_.chirp_length);
    up_filter_.apply_to_spectrum(block.spectrum.data(), out,
                                 energy > 0 ? 1 / std::sqrt(energy) : 0);
}

const std::vector<Sighting>& PreambleSearch::search_next_block(int64_t occupied_until) {
    Complex* out = outputs_[blocks_ % outputs_.size()].data();
    filter_block(out);
    out += geometry_.skip;

    const int runs = runs_a_block(), ring = int(summaries_.size());
    const int at = int(blocks_ * runs % ring), before_wrap = std::min(runs, ring - at);
    summarise_runs(out, before_wrap, &summaries_[at]);
    summarise_runs(out + before_wrap * kPowerRun, runs - before_wrap, summaries_.data());
    ++blocks_;

    sightings_.clear();
    for (; judged_runs_ + geometry_.lag_runs < blocks_ * runs; ++judged_runs_)
        judge(judged_runs_, occupied_until);
    return sightings_;
}

void PreambleSearch::judge(int64_t run, int64_t occupied_until) {
    const float peak = summary(run).peak;
    const int noise_runs = layout_.chirp_length / kPowerRun;
    const float rough_noise =
        (summary(run + noise_runs).sum + summary(run + noise_runs - 1).sum) / (2 * kPowerRun);
    if (peak <= kRoughness * kUpThreshold * std::max(rough_noise, kLeastNoise)) // nearly every run
        return;
    for (int distance = 1; distance <= geometry_.guard_runs; ++distance)
        if (summary(run - distance).peak >= peak || summary(run + distance).peak > peak)
            return;
    // Normalising fixes the total power, but not how much of it lies in our band.
    float noise = 0;
    for (int i = 1; i <= noise_runs; ++i)
        noise += summary(run + i).sum;
    noise = std::max(noise / float(noise_runs * kPowerRun), kLeastNoise);
    const bool is_occupied =
        first_output_ + (run + 1) * kPowerRun + geometry_.max_shift + layout_.delay_reach() <
        occupied_until;
    const Sighting at_best{0, 0, 2 * peak / noise};
    if (!(peak > kUpThreshold * noise) || (is_occupied && !at_best.is_certain()) ||
        !at_best.is_affordable(budget_))
        return;
    budget_.spend(kConfirmWork * layout_.chirp_symbols);
    const int64_t first = run * kPowerRun;
    if (const auto sighting = confirm(first + strongest(place_of(first), kPowerRun), noise))
        sightings_.push_back(*sighting);
}

// Both chirps pass through one channel, so the up-chirp's paths are weights for the down-chirp's.
void PreambleSearch::weigh_paths(int64_t peak, float noise) {
    const int stride = std::max(1, int(layout_.resolution()));
    const int reach = layout_.delay_reach() / stride * stride;
    const float scale = 1 / std::abs(output(peak));
    paths_.clear();
    for (int offset = -reach; offset <= reach; offset += stride) {
        const Complex value = output(peak + offset);
        if (std::norm(value) > kPathThreshold * noise)
            paths_.push_back({offset, std::conj(value) * (scale * (1 - kPathThreshold * noise /
                                                                           std::norm(value)))});
    }
    std::sort(paths_.begin(), paths_.end(), [](const Path& a, const Path& b) {
        return std::norm(a.weight) > std::norm(b.weight);
    });
    paths_.resize(std::min(paths_.size(), kMaxPaths));
}

std::optional<Sighting> PreambleSearch::confirm(int64_t peak, float noise) {
    const int reach = layout_.delay_reach(), shifts = 2 * geometry_.max_shift;
    const int lags = int(combined_.size());
    // The last few lags may wrap round, which costs them little and halves the transform.
    const int runs =
        runs_in(std::min(lags + 2 * reach + layout_.chirp_length, down_filter_.size()));
    const int64_t start = first_output_ + peak + layout_.chirp_length - shifts - reach;
    multiply(stream_.read(Source::cleaned, start, runs * kPowerRun, down_.data()), 1, down_.data(),
             runs * kPowerRun);
    std::fill(down_.begin() + runs * kPowerRun, down_.end(), Complex());
    summarise_runs(down_.data(), runs, down_runs_.data());
    down_filter_.apply(down_.data());
    down_filter_.normalise(down_runs_.data(), runs, down_.data());

    weigh_paths(peak, noise);
    std::fill(combined_.begin(), combined_.end(), Complex());
    Complex expected;
    float noise_gain = 0;
    for (const Path& path : paths_) {
        add_scaled(&down_[reach + path.offset], path.weight, combined_.data(), lags);
        expected += path.weight * output(peak + path.offset);
        noise_gain += std::norm(path.weight);
    }
    const PowerSummary down = summarise_power(combined_.data(), lags);
    const float down_noise = std::max(down.sum / float(lags), kLeastNoise * noise_gain);
    if (!(down.peak > kDownThreshold * down_noise))
        return std::nullopt;
    // Where a signal starts or stops, either filter can peak, but not both to the same height.
    if (down.peak > kMostImbalance * std::norm(expected) ||
        down.peak * kMostImbalance < std::norm(expected))
        return std::nullopt;

    const int best = std::clamp(strongest(combined_.data(), lags), 1, lags - 2);
    const double gap = best - shifts +
                       peak_offset(std::norm(combined_[best - 1]), std::norm(combined_[best]),
                                   std::norm(combined_[best + 1]));
    const float up_power = std::norm(output(peak));
    const double up_start =
        double(first_output_ + peak) +
        peak_offset(std::norm(output(peak - 1)), up_power, std::norm(output(peak + 1)));
    // The weaker of the two counts, since a real chirp of either slope pairs with noise at times.
    const double weaker = std::min<double>(up_power / noise, down.peak / down_noise);
    return Sighting{up_start + gap / 2, gap / 2 / layout_.shift_of(1), 2 * weaker};
}

} // namespace chirpim
