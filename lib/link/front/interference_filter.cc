// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/interference_filter.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace chirpim {
namespace {

// The first filter has one tap for so many bins of the spectrum. A longer one smears pulses further
// and costs its square; a shorter one leaves more of several interferers to the last step.
constexpr int kBinsATap = 12, kMostTaps = 256;
// The share of a block that is taken to be quiet, and what that quantile of noise alone reads. A
// higher share fails under heavier traffic; a lower one mistakes a lull for the floor.
constexpr float kQuietShare = 0.12f, kQuietReading = 0.85f;
// Runs further than this over the quiet ones are scaled down first, or the rounding of the
// transforms would drown those. Less puts steps into an interferer that could have been filtered.
constexpr float kWidestRange = 1e8f;
constexpr float kSilence = 1e-11f; // this far below the loudest run, there is only rounding
// A loud stretch may be a strong frame, so it keeps this much of the floor's amplitude. More lets
// interference through; less lets the noise beside a frame outweigh its first samples.
constexpr float kLoudAmplitude = 0.18f;
// No sample leaves with more power than this, over the floor. Noise reaches it once in 1e5.
constexpr float kMostPower = 12;
// Over the floor. Noise alone stays under both in most blocks, and weights would gain nothing.
constexpr float kSteadySample = 12, kSteadyRun = 1.6f;
constexpr float kTopLevel = 1000; // of BurstWeights' ladder, past which it cannot level a burst
// The floor is at least this many times a wanted frame's mean, in time and in frequency. Less bends
// the peaks of its fading; more lets interference through while it is in a fade.
constexpr float kWantedPeak = 1.5f;
// A chirp whose peak power is this many times its mean would be blanked as a pulse.
constexpr float kImpulsiveCrest = 6;

bool is_impulsive(const Parameters& waveform) {
    Buffer<Complex> spectrum(waveform.fdss.begin(), waveform.fdss.end()), chirp(spectrum);
    Fft(waveform.subcarriers, Fft::Direction::inverse)(spectrum.data(), chirp.data());
    const PowerSummary power = summarise_power(chirp.data(), waveform.subcarriers);
    return power.peak * float(waveform.subcarriers) > kImpulsiveCrest * power.sum;
}

CHIRPIM_VECTORISED float mean_amplitude(const float* powers) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < kPowerRun; ++i)
        sum += std::sqrt(powers[i]);
    return sum / kPowerRun;
}

// Turns a run's ideal weights into those applied, and returns the mean of each.
CHIRPIM_VECTORISED RunGain temper(float* __restrict weights, const float* __restrict powers,
                                  float scale) {
    float applied = 0, ideal = 0;
#pragma omp simd reduction(+ : applied, ideal)
    for (int i = 0; i < kPowerRun; ++i) {
        const float loud = kLoudAmplitude * kLoudAmplitude * weights[i];
        const float square = std::max(weights[i] * weights[i], loud);
        const float most = powers[i] > kTopLevel ? kLoudAmplitude * kLoudAmplitude : kMostPower;
        ideal += weights[i];
        weights[i] = scale * std::sqrt(std::min(square, most / (powers[i] + 1e-9f)));
        applied += weights[i];
    }
    return {applied / kPowerRun, ideal / kPowerRun};
}

} // namespace

InterferenceFilter::InterferenceFilter(const Layout& layout, int size)
    : fft_(size), meter_(layout),
      whitener_(meter_.bins(), std::min(meter_.bins() / kBinsATap, kMostTaps)),
      burst_weights_(size), to_bins_(meter_.bins(), Fft::Direction::forward),
      to_taps_(meter_.bins(), Fft::Direction::inverse), resolution_(float(layout.resolution())),
      shortest_burst_(is_impulsive(layout.waveform) ? layout.symbol_length : 1),
      sweep_bins_(int(meter_.bins() / layout.resolution() / 2)), density_(meter_.bins()),
      weights_(size), powers_(size), runs_(size / kPowerRun), taps_(meter_.bins()),
      flattening_(taps_), response_(taps_), padded_(size) {}

float InterferenceFilter::apply(CleanedBlock& block, Known known, float wanted) {
    const int size = fft_.size();
    assert(int(block.samples.size()) == size && 0 <= known.first && known.last <= size);
    Complex *const samples = block.samples.data(), *const spectrum = block.spectrum.data();
    RunGain* const gains = block.gains.data();
    auto [first, last] = known;
    least_floor_ = kWantedPeak * wanted;
    limit_range(samples, gains);
    if (last - first < 2 * meter_.bins()) { // too few to tell frequencies apart
        weigh_moments(samples, first, last, gains);
        fft_.forward(samples, spectrum);
        return 1;
    }
    Complex* const work = spectrum;
    std::copy_n(samples, size, work);
    const bool is_flattened = flatten_spectrum(work, first, last);
    if (is_flattened)
        first += whitener_.order(); // the filter had no past for these
    weigh_moments(work, first, last, gains);
    const float kept = weigh_frequencies(work, first, last, is_flattened);
    fft_.inverse(spectrum, samples);
    for (int run = 0; run < size / kPowerRun; ++run)
        gains[run] *= {kept, kept};
    return kept;
}

// The level that kQuietShare of levels_ lie under, apart from those under `least`.
float InterferenceFilter::quiet_level(float least) {
    const auto heard = std::partition(levels_.begin(), levels_.end(),
                                      [least](float level) { return level <= least; });
    if (heard == levels_.end())
        return 0;
    const auto quiet = heard + int(kQuietShare * float(levels_.end() - heard));
    std::nth_element(heard, quiet, levels_.end());
    return *quiet;
}

void InterferenceFilter::limit_range(Complex* samples, RunGain* gains) {
    summarise_runs(samples, int(runs_.size()), runs_.data());
    levels_.clear();
    for (const PowerSummary& run : runs_)
        levels_.push_back(run.sum);
    const float most = kWidestRange * quiet_level(0);
    for (size_t run = 0; run < runs_.size(); ++run, samples += kPowerRun) {
        if (runs_[run].sum <= most)
            continue;
        const float gain = std::sqrt(most / runs_[run].sum);
        multiply(samples, gain, samples, kPowerRun);
        gains[run].gain *= gain;
    }
    least_floor_ = std::min(least_floor_, most / kPowerRun);
}

// Replaces samples by the spectrum of their correlation with padded_, which holds taps at their
// lags.
void InterferenceFilter::filter_spectrum(Complex* samples) {
    fft_.forward(padded_.data(), padded_.data());
    fft_.forward(samples, samples);
    multiply_conjugate(samples, padded_.data(), samples, fft_.size());
}

// Says whether there was anything to flatten.
bool InterferenceFilter::flatten_spectrum(Complex* samples, int first, int last) {
    meter_.measure(samples + first, last - first, density_.data());
    if (!meter_.keep_excess(density_.data(), resolution_ * least_floor_)) {
        std::fill(flattening_.begin(), flattening_.end(), 1.0f);
        return false;
    }
    std::fill(taps_.begin(), taps_.end(), Complex());
    whitener_.design(density_.data(), taps_.data());
    to_bins_(taps_.data(), flattening_.data());
    std::fill(padded_.begin(), padded_.end(), Complex());
    for (int tap = 0; tap <= whitener_.order(); ++tap)
        padded_[-tap & (fft_.size() - 1)] = std::conj(taps_[tap]);
    filter_spectrum(samples);
    fft_.inverse(samples, samples);
    return true;
}

// Fills powers_, and returns their floor.
float InterferenceFilter::measure_powers(const Complex* samples, int first, int last) {
    powers(samples, powers_.data(), fft_.size());
    for (int from = first; shortest_burst_ > 1 && from < last; from += shortest_burst_) {
        const int count = std::min(shortest_burst_, last - from);
        std::fill_n(&powers_[from], count, energy(samples + from, count) / float(count));
    }
    // Amplitudes, since a few pulses in a run move their mean less than that of the powers.
    levels_.clear();
    for (int from = first; from + kPowerRun <= last; from += kPowerRun)
        levels_.push_back(float(std::pow(mean_amplitude(&powers_[from]), 2) * 4 / kPi));
    if (levels_.empty())
        return 1;
    const float least = kSilence * *std::max_element(levels_.begin(), levels_.end());
    return std::max(quiet_level(least) / kQuietReading, 1e-30f);
}

// Whether powers_ holds nothing that noise would not, as is usual under a continuous signal.
bool InterferenceFilter::is_steady(int first, int last) const {
    return powers_[first + argmax(&powers_[first], std::max(last - first, 1))] < kSteadySample &&
           !levels_.empty() &&
           *std::max_element(levels_.begin(), levels_.end()) < kSteadyRun * floor_;
}

void InterferenceFilter::weigh_moments(Complex* samples, int first, int last, RunGain* gains) {
    const int size = fft_.size();
    floor_ = std::max(measure_powers(samples, first, last), least_floor_);
    const float per_floor = 1 / floor_;
    least_floor_ *= per_floor;
    for (int n = 0; n < size; ++n)
        weights_[n] = powers_[n] = std::min(powers_[n] * per_floor, 1e20f);
    if (is_steady(first, last))
        std::fill(weights_.begin(), weights_.end(), 1.0f);
    else
        burst_weights_(weights_.data());
    std::fill_n(weights_.begin(), first, 0.0f);
    std::fill(weights_.begin() + last, weights_.end(), 0.0f);
    for (int at = 0; at < size; at += kPowerRun) {
        const RunGain made = temper(&weights_[at], &powers_[at], std::sqrt(per_floor));
        gains[at / kPowerRun] *= made;
    }
    multiply(samples, weights_.data(), samples, size);
}

// Leaves the spectrum in `samples`, and returns the mean weight over our band.
float InterferenceFilter::weigh_frequencies(Complex* samples, int first, int last,
                                            bool is_flattened) {
    const int bins = meter_.bins();
    meter_.measure(samples + first, last - first, density_.data());
    // As if the first filter had not been: whatever it took needlessly is given back.
    for (int bin = 0; bin < bins; ++bin)
        density_[bin] /= std::max(std::norm(flattening_[bin]), 1e-12f);
    if (!meter_.keep_excess(density_.data(), resolution_ * least_floor_) && !is_flattened) {
        fft_.forward(samples, samples);
        return 1;
    }
    for (int bin = 0; bin < bins; ++bin)
        response_[bin] =
            flattening_[bin] / (density_[bin] * std::max(std::norm(flattening_[bin]), 1e-12f));
    to_taps_(response_.data(), taps_.data());
    std::fill(padded_.begin(), padded_.end(), Complex());
    for (int lag = 1 - bins / 2; lag < bins / 2; ++lag) {
        const float reach = float(2 * lag) / float(bins); // tapered, or the response would ripple
        padded_[lag & (fft_.size() - 1)] =
            taps_[lag & (bins - 1)] * ((1 - reach * reach) / float(bins));
    }
    filter_spectrum(samples);
    float sum = 0;
    for (int bin = -sweep_bins_; bin < sweep_bins_; ++bin)
        sum += 1 / density_[bin & (bins - 1)];
    return sum / float(2 * sweep_bins_);
}

} // namespace chirpim
