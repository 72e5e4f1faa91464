// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/up_chirp_scan.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Peak over mean power. More loses weak frames; a false alarm costs only two transforms.
constexpr float kThreshold = 10.5;
// A quick look at two runs may read the noise too high by the inverse of this.
constexpr float kRoughness = 0.7f;
constexpr float kMostRoughNoise = 2; // more is a neighbour's peak in those runs
// An up-chirp with this share of the power needs no more cleaning, which might take it for a
// neighbour. LoRa of nearly the same slope reaches 0.18 once it is filtered.
constexpr float kDominantShare = 0.2f;
// A clear chirp stands this high, and this far over the mean of so many resolution cells on each
// side. Most of that LoRa's peaks reach a sharpness of 8, and ETU's paths leave a frame about 20.
constexpr float kClearPeak = 30, kSharpness = 13;
constexpr double kSurroundingCells = 38;

} // namespace

UpChirpScan::UpChirpScan(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream), geometry_(layout),
      filter_(layout, Slope::up, geometry_.block_size), runs_(geometry_.block_size / kPowerRun),
      spare_(geometry_.block_size) {
    const int blocks = 2 + (geometry_.lag_runs + geometry_.guard_runs) / runs_a_block();
    outputs_.assign(blocks, {Buffer<Complex>(geometry_.block_size)});
    summaries_.resize(next_power_of_two(blocks * runs_a_block()));
    restart(0);
}

void UpChirpScan::restart(int64_t origin) {
    first_output_ = dominated_until_ = geometry_.first_output(origin);
    first_block_ = blocks_ = judged_runs_ = 0;
    outputs_.back().view = View::received;
}

void UpChirpScan::rewind(int64_t index) {
    const int64_t output =
        std::min(index - geometry_.max_shift - first_output_, judged_runs_ * kPowerRun);
    judged_runs_ = std::max<int64_t>(output, 0) / kPowerRun;
    first_block_ = blocks_ =
        std::max<int64_t>(judged_runs_ - geometry_.guard_runs, 0) / runs_a_block();
    dominated_until_ = first_output_;
}

int64_t UpChirpScan::searched_until() const {
    return first_output_ + judged_runs_ * kPowerRun - geometry_.max_shift;
}

const Complex* UpChirpScan::place_of(int64_t index) const {
    return &outputs_[index / geometry_.hop % outputs_.size()]
                .values[geometry_.skip + index % geometry_.hop];
}

void UpChirpScan::copy_outputs(int64_t start, int count, Complex* out) const {
    for (int64_t index = start - first_output_, end = index + count; index < end;) {
        const int64_t missing = first_block_ * geometry_.hop - index;
        const int64_t length =
            std::min(end - index, missing > 0 ? missing : geometry_.hop - index % geometry_.hop);
        out = missing > 0 ? std::fill_n(out, length, Complex())
                          : std::copy_n(place_of(index), length, out);
        index += length;
    }
}

PowerSummary UpChirpScan::summary(int64_t run) const {
    return run < first_block_ * runs_a_block() ? PowerSummary()
                                               : summaries_[run & (summaries_.size() - 1)];
}

void UpChirpScan::filter(View view, Complex* out) {
    if (const CleanedBlock* cleaned = stream_.cleaned(blocks_, view)) {
        summarise_runs(cleaned->samples.data(), int(runs_.size()), runs_.data());
        filter_.apply_to_spectrum(cleaned->spectrum.data(), out, 1);
        return filter_.normalise(runs_.data(), int(runs_.size()), out);
    }
    const ReceivedBlock& block = stream_.received(blocks_);
    if (block.noise_density) {
        const float energy = block.mean_power * float(layout_.chirp_length);
        return filter_.apply_to_spectrum(block.spectrum.data(), out,
                                         energy > 0 ? 1 / std::sqrt(energy) : 0);
    }
    filter_.apply_to_spectrum(block.spectrum.data(), out, 1);
    filter_.normalise(block.runs.data(), int(runs_.size()), out);
}

// Returns the height of the tallest sharp peak, or 0. The outputs that are not kept count too: they
// show a chirp that the block holds only part of.
float UpChirpScan::filter_and_find_chirp(View view, Complex* out) {
    filter(view, out);
    summarise_runs(out, int(runs_.size()), runs_.data());
    const int count = int(runs_.size());
    const int aside = runs_in(int(kSurroundingCells * layout_.resolution()));
    float tallest = 0;
    for (int run = 0; run < count; ++run) {
        const float peak = runs_[run].peak;
        if (peak < kClearPeak)
            continue;
        float sum = 0;
        for (int near = run - aside; near <= run + aside; ++near)
            sum += runs_[near & (count - 1)].sum;
        if (peak * float((2 * aside + 1) * kPowerRun) < kSharpness * sum)
            continue;
        tallest = std::max(tallest, peak);
        if (const int offset = run * kPowerRun - geometry_.skip;
            is_dominant(peak) && offset < geometry_.hop) {
            dominated_until_ = scanned_until() + offset + (geometry_.lag_runs + 1) * kPowerRun;
            dominated_view_ = view;
        }
    }
    return tallest;
}

bool UpChirpScan::is_dominant(float peak) const {
    return peak > kDominantShare * float(layout_.chirp_length);
}

void UpChirpScan::filter_best_view(Outputs& outputs) {
    const View before = outputs_[(blocks_ + outputs_.size() - 1) % outputs_.size()].view;
    const auto adopt_spare = [&](View view, float dominant) {
        outputs.values.swap(spare_);
        outputs.view = view;
        outputs.dominant = dominant;
    };
    if (stream_.noise_density(blocks_)) {
        filter(View::received, spare_.data());
        return adopt_spare(View::received, 0);
    }
    // Interference tends to last, and then the samples as received are seldom worth a look.
    const auto is_dominated_as_received = [&] {
        const float chirp = filter_and_find_chirp(View::received, spare_.data());
        if (is_dominant(chirp))
            adopt_spare(View::received, chirp);
        return is_dominant(chirp);
    };
    if (before == View::received && is_dominated_as_received())
        return;
    const float chirp = filter_and_find_chirp(View::filtered, spare_.data());
    adopt_spare(View::filtered, is_dominant(chirp) ? chirp : 0);
    if (is_dominant(chirp) || (chirp > 0 && before != View::received && is_dominated_as_received()))
        return;
    // Either may hide a chirp that runs beside the neighbour's, so the taller peak decides. A clear
    // chirp that neither shows was our own, which they took for the neighbour.
    float tallest = chirp > 0 ? 2 * kThreshold : 0;
    for (const View view : {View::envelope, View::spectrogram}) {
        if (!stream_.cleaned(blocks_, view))
            continue;
        filter(view, spare_.data());
        if (const float peak = summarise_power(&spare_[geometry_.skip], geometry_.hop).peak;
            peak > tallest) {
            tallest = peak;
            adopt_spare(view, 0);
        }
    }
}

void UpChirpScan::scan(std::optional<View> view) {
    Outputs& outputs = outputs_[blocks_ % outputs_.size()];
    if (!view && scanned_until() < dominated_until_)
        view = dominated_view_;
    if (view) {
        outputs.view = *view;
        outputs.dominant = HUGE_VALF;
        filter(*view, outputs.values.data());
    } else {
        filter_best_view(outputs);
    }
    // A strong signal's last samples would swamp a preamble that follows at once.
    if (outputs.view == View::received && stream_.falls_silent(blocks_)) {
        outputs.view = View::filtered;
        outputs.dominant = 0;
        filter(View::filtered, outputs.values.data());
    }

    const Complex* out = &outputs.values[geometry_.skip];
    const int runs = runs_a_block(), ring = int(summaries_.size());
    const int at = int(blocks_ * runs % ring), before_wrap = std::min(runs, ring - at);
    summarise_runs(out, before_wrap, &summaries_[at]);
    summarise_runs(out + before_wrap * kPowerRun, runs - before_wrap, summaries_.data());
    ++blocks_;

    peaks_.clear();
    for (; judged_runs_ + geometry_.lag_runs < blocks_ * runs; ++judged_runs_)
        judge(judged_runs_);
}

void UpChirpScan::judge(int64_t run) {
    const float peak = summary(run).peak;
    const int noise_runs = layout_.chirp_length / kPowerRun;
    const float rough_noise =
        (summary(run + noise_runs).sum + summary(run + noise_runs - 1).sum) / (2 * kPowerRun);
    if (peak <=
        kRoughness * kThreshold * std::clamp(rough_noise, kLeastOutputNoise, kMostRoughNoise))
        return; // nearly every run
    for (int distance = 1; distance <= geometry_.guard_runs; ++distance)
        if (summary(run - distance).peak >= peak || summary(run + distance).peak > peak)
            return;
    // Normalising fixes the total power, but not how much of it lies in our band.
    float noise = 0;
    for (int i = 1; i <= noise_runs; ++i)
        noise += summary(run + i).sum;
    noise = std::max(noise / float(noise_runs * kPowerRun), kLeastOutputNoise);
    const int64_t first = run * kPowerRun;
    const Outputs& outputs = outputs_[run / runs_a_block() % outputs_.size()];
    if (peak > kThreshold * noise)
        peaks_.push_back({first_output_ + first + strongest(place_of(first), kPowerRun), noise,
                          peak / noise, outputs.view, peak < outputs.dominant});
}

} // namespace chirpim
