// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/clean_stream.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// A block is flat unless a sample, a run or a band of the spectrum passes the mean by these
// factors. Noise does so in one block of a thousand. Interference that stays under them costs about
// 0.15 dB; lower values clean more blocks for nothing.
constexpr float kFlatSample = 16, kFlatRun = 1.7f, kFlatBand = 1.33f;
// Nor is it if a run has less than this share: then the rest is a burst that fills most of it.
constexpr float kLull = 0.4f;
constexpr int kTestInterval = 3; // blocks; more goes on cleaning for longer after a burst
constexpr int kBandsInSweep = 8; // at least; a band is also 4 runs of bins or more
// Resolution cells at a block's end whose cleaning would have gained from later samples.
constexpr int kUnsettledCells = 64;
// A block. Faster takes a long frame for the noise; slower misses a change of gain for longer.
constexpr float kQuietRise = 1.001f;
constexpr double kFlatWork = 5, kCleaningWork = 22; // floors a symbol

int64_t run_of(int64_t index) {
    return (index - (index < 0 ? kPowerRun - 1 : 0)) / kPowerRun;
}

} // namespace

CleanStream::CleanStream(const Layout& layout, int size, int hop, int depth)
    : layout_(layout), size_(size), hop_(hop),
      margin_(runs_in(int(kUnsettledCells * layout.resolution())) * kPowerRun), history_(depth),
      fft_(size), runs_(next_power_of_two(runs_in(depth))),
      block_{Buffer<Complex>(size), std::vector<PowerSummary>(size / kPowerRun)}, samples_(size),
      gains_(size / kPowerRun), combs_(size / kPowerRun) {}

const CleanStream::Block& CleanStream::take_block(int64_t end) {
    // The first block of a stream reaches further back than the others.
    examine(end, std::clamp(run_of(settled_end_) * kPowerRun, end - size_, end - margin_ - hop_));
    settled_end_ = end - margin_;
    return block_;
}

void CleanStream::preview() {
    const int64_t end = run_of(history_.end() + kPowerRun - 1) * kPowerRun;
    const int64_t from = std::max(run_of(settled_end_) * kPowerRun, end - size_);
    latest_end_ = end;
    if (!expected_.is_ample && !(block_.is_flat && block_.mean_power > 0))
        return clean_stretch(end, from);
    // Most likely nothing has changed, and the reader will ask if it has.
    mark(from, end, Treatment::put_off);
}

std::pair<int, int> CleanStream::known_part(int64_t end, int size) const {
    const int first = int(std::clamp<int64_t>(history_.begin() - (end - size), 0, size));
    return {first, int(std::clamp<int64_t>(history_.end() - (end - size), first, size))};
}

// Fills block_, and the rings from `from` on.
void CleanStream::examine(int64_t end, int64_t from) {
    const int64_t start = end - size_;
    const auto [first, last] = known_part(end, size_);
    latest_end_ = end;
    work_ += kFlatWork * hop_ / layout_.symbol_length;
    const Complex* received = read(Source::received, start, size_, samples_.data());
    summarise_runs(received, size_ / kPowerRun, block_.runs.data());
    float total = 0;
    for (const PowerSummary& run : block_.runs)
        total += run.sum;
    const float mean = block_.mean_power = total / float(std::max(last - first, 1));

    // Interference tends to last, so after a cleaned block the spectrum is seldom worth testing.
    const bool is_tested =
        block_.is_flat || expected_.is_ample || ++untested_blocks_ % kTestInterval == 0;
    const bool is_steady = is_tested && is_flat_in_time(first, last, mean);
    if (is_steady || expected_.is_ample)
        fft_.forward(received, block_.spectrum.data());
    const std::optional<float> density = is_steady ? flat_density() : std::nullopt;
    block_.is_flat = density.has_value();
    if (!block_.is_flat && !expected_.is_ample) {
        clean_block(end, size_, from);
        summarise_runs(samples_.data(), size_ / kPowerRun, block_.runs.data());
        return;
    }
    if (density && last - first == size_)
        quiet_density_ =
            std::min(*density, quiet_density_.value_or(HUGE_VALF) * kQuietRise + 1e-30f);
    mark(from, end, density ? Treatment::none : Treatment::put_off);
}

void CleanStream::mark(int64_t from, int64_t end, Treatment treatment) {
    const Run plain{{block_.mean_power > 0 ? 1 / std::sqrt(block_.mean_power) : 0, 1}, treatment};
    for (int64_t run = run_of(from); run < run_of(end); ++run)
        runs_[run & (runs_.size() - 1)] = plain;
}

bool CleanStream::is_flat_in_time(int first, int last, float mean) const {
    for (int run = first / kPowerRun; run < runs_in(last); ++run) {
        const auto [sum, peak] = block_.runs[run];
        const bool is_whole = run * kPowerRun >= first && (run + 1) * kPowerRun <= last;
        if (peak > kFlatSample * mean || sum > kFlatRun * kPowerRun * mean ||
            (is_whole && sum < kLull * kPowerRun * mean))
            return false;
    }
    return true;
}

// The power of a sample that the density in our band amounts to, if no band stands out.
std::optional<float> CleanStream::flat_density() {
    // In BlockFft's order, each quarter's runs are combs over the same bands.
    const int runs = size_ / kPowerRun, combs = runs / 4;
    summarise_runs(block_.spectrum.data(), runs, combs_.data());
    const double own_combs = combs / layout_.resolution();
    const int width = std::max(1, next_power_of_two(int(own_combs / kBandsInSweep) + 1) / 2);
    const int bands = combs / width, own = std::max(1, int(own_combs / width / 2));
    float highest = 0, own_sum = 0;
    for (int band = 0; band < bands; ++band) {
        float sum = 0;
        for (int comb = band * width; comb < (band + 1) * width; ++comb)
            for (int quarter = 0; quarter < 4; ++quarter)
                sum += combs_[quarter * combs + comb].sum / float(size_);
        highest = std::max(highest, sum);
        own_sum += band < own || band >= bands - own ? sum : 0;
    }
    const float mean = own_sum / float(2 * own);
    if (highest > kFlatBand * mean)
        return std::nullopt;
    return mean * float(bands) / float(size_);
}

// Leaves the cleaned block in samples_, and its spectrum in block_.
void CleanStream::clean_block(int64_t end, int size, int64_t from) {
    const int64_t start = end - size;
    const auto [first, last] = known_part(end, size);
    work_ += kCleaningWork * hop_ / layout_.symbol_length * size / size_;
    std::optional<InterferenceFilter>& filter = size == size_ ? filter_ : half_filter_;
    if (!filter) {
        filter.emplace(layout_, size);
        cleaned_.resize(runs_.size() * kPowerRun);
    }
    history_.read(start, size, samples_.data());
    filter->apply(samples_.data(), first, last, expected_.power, block_.spectrum.data(),
                  gains_.data());
    for (int at = int(from - start); at < size; at += kPowerRun) {
        const size_t place = run_of(start + at) & (runs_.size() - 1);
        runs_[place] = {gains_[at / kPowerRun], Treatment::cleaned};
        std::copy_n(&samples_[at], kPowerRun, &cleaned_[place * kPowerRun]);
    }
}

// For a reader, and not for the search.
void CleanStream::clean_stretch(int64_t end, int64_t from) {
    clean_block(end, end - from + margin_ <= size_ / 2 ? size_ / 2 : size_, from);
}

const CleanStream::Run& CleanStream::run_at(int64_t index) const {
    static const Run kOutside;
    const bool is_kept = index + kPowerRun > history_.begin() && index < history_.end();
    return is_kept ? runs_[run_of(index) & (runs_.size() - 1)] : kOutside;
}

bool CleanStream::has(Treatment treatment, int64_t start, int count) const {
    for (int64_t at = run_of(start) * kPowerRun; at < start + count; at += kPowerRun)
        if (run_at(at).treatment == treatment)
            return true;
    return false;
}

bool CleanStream::was_cleaned(int64_t start, int count) const {
    return has(Treatment::cleaned, start, count);
}

bool CleanStream::clean(int64_t start, int count) {
    if (has(Treatment::put_off, start, count)) {
        const int64_t from = run_of(start) * kPowerRun;
        const int64_t end = std::min(from + size_ - 2 * margin_, latest_end_);
        clean_stretch(end, std::min(from, end));
    }
    return was_cleaned(start, count);
}

void CleanStream::clean_from(int64_t start) {
    const int64_t from = run_of(start) * kPowerRun;
    clean_block(from - margin_ + size_, size_, from);
}

float CleanStream::kept(int64_t start, int count) const {
    float sum = 0;
    int runs = 0;
    for (int64_t at = run_of(start) * kPowerRun; at < start + count; at += kPowerRun, ++runs)
        sum += run_at(at).kept;
    return sum / float(runs);
}

const Complex* CleanStream::read(Source source, int64_t start, int count, Complex* room) const {
    const bool as_received = source == Source::received || !was_cleaned(start, count);
    if (const Complex* in_place = as_received ? history_.find(start, count) : nullptr)
        return in_place;
    if (as_received || has(Treatment::none, start, count) || has(Treatment::put_off, start, count))
        history_.read(start, count, room);
    if (as_received)
        return room;
    const auto for_each_run = [&](auto use) {
        for (int64_t at = run_of(start) * kPowerRun; at < start + count; at += kPowerRun) {
            const int64_t from = std::max(at, start), to = std::min(at + kPowerRun, start + count);
            use(run_at(at), from, int(to - from));
        }
    };
    float gain = 0;
    for_each_run([&](const Run& run, int64_t, int length) { gain += run.gain * float(length); });
    // A window that is all but erased must not overflow when it is scaled back.
    const float scale = std::min(float(count) / std::max(gain, 1e-30f), 1e11f);
    for_each_run([&](const Run& run, int64_t from, int length) {
        Complex* out = room + (from - start);
        if (run.treatment == Treatment::cleaned)
            multiply(&cleaned_[from & (cleaned_.size() - 1)], scale, out, length);
        else
            multiply(out, scale * run.gain, out, length);
    });
    return room;
}

} // namespace chirpim
