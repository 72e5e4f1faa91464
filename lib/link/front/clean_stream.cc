// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/clean_stream.h"

#include "common/dispatch.h"
#include "common/phasor.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr size_t kMaxTones = 8;
constexpr float kProminence = 25;    // noise alone passes this in one bin of 1e10
constexpr float kDynamicRange = 1e9; // weaker peaks are rounding from the strongest
constexpr int kMainLobe = 3;         // bins that a Hann-windowed tone fills on each side

CHIRPIM_VECTORISED void apply_hann(const Complex* spectrum, int size, Complex* out) {
    const float* x = reinterpret_cast<const float*>(spectrum);
    float* y = reinterpret_cast<float*>(out);
    for (int i = 2; i < 2 * size - 2; ++i)
        y[i] = x[i] - 0.5f * (x[i - 2] + x[i + 2]);
    out[0] = spectrum[0] - 0.5f * (spectrum[size - 1] + spectrum[1]);
    out[size - 1] = spectrum[size - 1] - 0.5f * (spectrum[size - 2] + spectrum[0]);
}

} // namespace

CleanStream::CleanStream(const Layout& layout, const SampleHistory& history, int block_size)
    : history_(history), fft_(block_size),
      piece_(next_power_of_two(int(256 * layout.resolution()))), spectrum_(block_size),
      sorted_(block_size), scratch_(block_size), power_(block_size), runs_(block_size / kPowerRun),
      carriers_(kMaxTones * 2 * piece_) {}

bool CleanStream::is_peaky(const Complex* spectrum, int size) {
    const PowerSummary overall = summarise_power(spectrum, size);
    return overall.peak > kProminence / float(size) * overall.sum;
}

void CleanStream::survey(int64_t start) {
    history_.read(start, fft_.size(), spectrum_.data());
    fft_.forward(spectrum_.data(), spectrum_.data());
    tones_.clear();
    find_tones();
}

void CleanStream::find_tones() {
    const int size = fft_.size(), runs = int(runs_.size());
    fft_.sort_bins(spectrum_.data(), sorted_.data());
    apply_hann(sorted_.data(), size, scratch_.data());
    powers(scratch_.data(), power_.data(), size);
    summarise_runs(scratch_.data(), runs, runs_.data());
    float highest = 0;
    for (const PowerSummary& run : runs_)
        highest = std::max(highest, run.peak);
    for (int run = 0; run < runs; ++run) {
        const float around =
            std::min(runs_[(run + 1) % runs].sum, runs_[(run + runs - 1) % runs].sum);
        const float least = std::max(highest / kDynamicRange, kProminence / kPowerRun * around);
        if (runs_[run].peak <= least)
            continue;
        for (int bin = run * kPowerRun; bin < (run + 1) * kPowerRun; ++bin) {
            if (power_[bin] <= least || !stands_out(bin))
                continue;
            const double before = std::sqrt(power_at(bin - 1)),
                         after = std::sqrt(power_at(bin + 1));
            const double offset =
                2 * (after - before) / (before + 2 * std::sqrt(power_[bin]) + after);
            tones_.push_back({power_[bin], kTwoPi * (bin + offset) / size});
        }
    }
    std::sort(tones_.begin(), tones_.end(),
              [](const Tone& a, const Tone& b) { return a.power > b.power; });
    tones_.resize(std::min(tones_.size(), kMaxTones));
    for (size_t i = 0; i < tones_.size(); ++i)
        fill({1, tones_[i].step}, &carriers_[i * 2 * piece_], 2 * piece_);
}

// A tone is a peak far above most of its neighbours. The edge of a strong signal is not: half of
// its neighbours are as high.
bool CleanStream::stands_out(int bin) const {
    if (power_[bin] < power_at(bin - 1) || power_[bin] <= power_at(bin + 1))
        return false;
    constexpr int kSide = 24;
    int comparable = 0;
    for (int distance = kMainLobe + 1; distance <= kMainLobe + kSide; ++distance)
        for (const int neighbour : {bin - distance, bin + distance})
            comparable += kProminence * power_at(neighbour) > power_[bin];
    return comparable < kSide / 2;
}

const Complex* CleanStream::read(int64_t start, int count, Complex* room) {
    if (const Complex* as_received = tones_.empty() ? history_.find(start, count) : nullptr)
        return as_received;
    history_.read(start, count, room);
    const int64_t first = std::max(start, history_.begin());
    const int64_t last = std::min(start + count, history_.end());
    if (tones_.empty() || last <= first)
        return room;
    if (last - first >= piece_) {
        cancel(room + (first - start), int(last - first));
        return room;
    }
    // Fitting a tone to too few samples would take the signal with it, so reach further back.
    const int64_t earlier = std::max(last - piece_, history_.begin());
    history_.read(earlier, int(last - earlier), scratch_.data());
    cancel(scratch_.data(), int(last - earlier));
    std::copy_n(scratch_.data() + (first - earlier), last - first, room + (first - start));
    return room;
}

void CleanStream::cancel(Complex* samples, int count) const {
    const int pieces = std::max(1, count / piece_);
    const int sweeps = tones_.size() > 1 ? 3 : 1; // close tones are not orthogonal over a piece
    for (int piece = 0; piece < pieces; ++piece) {
        const int from = int(int64_t(count) * piece / pieces);
        const int length = int(int64_t(count) * (piece + 1) / pieces) - from;
        for (int sweep = 0; sweep < sweeps; ++sweep)
            for (size_t i = 0; i < tones_.size(); ++i) {
                const Complex* carrier = &carriers_[i * 2 * piece_];
                const Complex amplitude = dot_conjugate(samples + from, carrier, length);
                add_scaled(carrier, -amplitude / float(length), samples + from, length);
            }
    }
}

} // namespace chirpim
