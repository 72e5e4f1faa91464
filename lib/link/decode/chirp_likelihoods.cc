// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/chirp_likelihoods.h"

#include "common/dispatch.h"
#include "link/decode/slip_search.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <tuple>

namespace chirpim {
namespace {

// No chirp counts as having more energy than this over the noise, since a strong frame's errors are
// those of the channel's model.
constexpr double kSurestChirp = 16;
// Nats under its best at which any value stands, since another signal's chirp may have taken the
// place of ours.
constexpr float kWorstSurprise = 17;
// Nats, for a symbol to hold no signal at all. In a weak block any symbol may look so by chance.
constexpr double kGapCost = 0.7, kWeakGapCost = 8;
// Chirps with more energy than this over the noise are seldom wrong.
constexpr double kWeakChirp = 14;
// The precision that a symbol's own chirps give its phase, up to a PSK point.
constexpr double kOwnPrecision = 12;
// The variances of the phase and its rate where a block begins, at the weakest.
constexpr double kFirstPhaseVariance = 0.05, kFirstRateVariance = 0.02;
constexpr float kNegligible = 6; // nats under a slot's strongest shift

// The log-likelihood at the phase that best suits both the chirp and what is known of the phase.
CHIRPIM_VECTORISED void score(const SplitVector& values, Complex back, float precision,
                              float* out) {
    const float *re = values.re.data(), *im = values.im.data();
    const int count = int(values.re.size());
#pragma omp simd
    for (int n = 0; n < count; ++n) {
        const float along = re[n] * back.real() - im[n] * back.imag() + precision;
        const float across = re[n] * back.imag() + im[n] * back.real();
        out[n] = std::sqrt(along * along + across * across);
    }
}

// To 0.3%, by building each float from its exponent and its fraction.
CHIRPIM_VECTORISED void exponentiate(float* values, float highest, float worst, int count) {
#pragma omp simd
    for (int n = 0; n < count; ++n) {
        const float nats = values[n] - highest;
        const float biased = 127 + 1.442695f * (nats > -worst ? nats : -worst);
        const int whole = int(biased), bits = whole << 23;
        const float part = biased - float(whole);
        float power;
        std::memcpy(&power, &bits, sizeof power);
        values[n] = power * (1 + part * (0.6602f + 0.3398f * part));
    }
}

} // namespace

ChirpLikelihoods::ChirpLikelihoods(const Layout& layout)
    : layout_(layout), psk_(layout.waveform.psk_order),
      surest_(kSurestChirp * squared(std::max(1.0, psk_.order() / 4.0))),
      values_(layout.slots.shifts) {
    for (int place = 0; place < layout.slots.places; ++place)
        indices_.push_back(layout.slots.index(0, place));
}

bool is_weak(SoftWords& words) {
    int weak_words = 0;
    for (int word = 0; word < words.count(); ++word)
        weak_words += words.chirp_energy(word) < kWeakChirp * words.known(word).noise;
    return 2 * weak_words > words.count();
}

void ChirpLikelihoods::gather_slot(SoftWords& words, int word, int slot) {
    const int shifts = layout_.slots.shifts;
    const double noise = std::max(words.known(word).noise, words.chirp_energy(word) / surest_);
    energy_ = words.chirp_energy(word) / noise;
    const Complex* matched = words.without_others(word, slot);
    for (int shift = 0; shift < shifts; ++shift) {
        const Complex value = matched[indices_[slot * shifts + shift]] * float(2 / noise);
        values_.re[shift] = value.real();
        values_.im[shift] = value.imag();
    }
    weights_.resize(shifts * psk_.order());
}

// Whatever was sent, the slot's likelihood of a phase repeats with each PSK point. This is the
// first term of its Fourier series, over the constant one.
std::complex<double> ChirpLikelihoods::harmonic() {
    const int shifts = layout_.slots.shifts, order = psk_.order();
    score(values_, 1, 0, weights_.data());
    const float highest = weights_[argmax(weights_.data(), shifts)];
    std::complex<double> sum;
    double total = 1e-30;
    for (int shift = 0; shift < shifts; ++shift)
        if (const double size = weights_[shift]; size > std::max(highest - kNegligible, 0.0f)) {
            const double weight = std::exp(size - highest);
            total += weight;
            sum += std::polar(weight * std::exp(-order * order / (2 * size)),
                              order * double(std::arg(values_[shift])));
        }
    return sum / total;
}

void ChirpLikelihoods::fit_steady_phase(SoftWords& words) {
    const int count = words.count(), order = psk_.order();
    Buffer<Complex> harmonics(count), ramp(count);
    for (int word = 0; word < count; ++word)
        for (int slot = 0; slot < layout_.waveform.active; ++slot) {
            gather_slot(words, word, slot);
            harmonics[word] +=
                Complex(harmonic() * std::polar(1.0, order * words.known(word).wander));
        }
    const int steps = 4 * count; // each way, to half a PSK point a symbol
    double highest = -HUGE_VAL, best_phase = 0, best_rate = 0;
    for (int step = -steps; step < steps; ++step) {
        const double rate = kPi / order * step / steps;
        chirpim::fill({1, order * rate}, ramp.data(), count);
        const Complex sum = dot_conjugate(harmonics.data(), ramp.data(), count);
        const double phase = std::arg(sum) / order;
        const double nats = 2 * std::abs(sum) - squared(phase) / (2 * kFirstPhaseVariance) -
                            squared(rate) / (2 * kFirstRateVariance);
        if (nats > highest)
            std::tie(highest, best_phase, best_rate) = std::tuple(nats, phase, rate);
    }
    for (int word = 0; word < count; ++word)
        turns_[word] = words.known(word).wander - best_phase - best_rate * word;
}

void ChirpLikelihoods::weigh(double turn, double precision, double gap_cost) {
    const int shifts = layout_.slots.shifts, size = int(weights_.size());
    const Complex turned(std::polar(1.0, turn));
    precision = std::min(precision, 100 * surest_); // more would only lose digits
    for (int phase = 0; phase < psk_.order(); ++phase)
        score(values_, turned * std::conj(psk_.point(phase)), float(precision),
              &weights_[phase * shifts]);
    const float highest = std::min(weights_[argmax(weights_.data(), size)], 1e30f);
    const float over_gap = float(highest - precision - energy_ + gap_cost);
    exponentiate(weights_.data(), highest, std::min(kWorstSurprise, std::max(0.0f, over_gap)),
                 size);
}

void ChirpLikelihoods::fill(SoftWords& words, Phase mode, const CycleCode& code,
                            BeliefPropagation& decoder) {
    const int shifts = layout_.slots.shifts, active = layout_.waveform.active, order = psk_.order();
    const double gap_cost = is_weak(words) ? kWeakGapCost : kGapCost;
    turns_.assign(words.count(), 0);
    if (mode == Phase::steady)
        fit_steady_phase(words);
    if (mode == Phase::mended) {
        const std::vector<int> points = find_turns(layout_, words, decoder);
        for (int word = 0; word < words.count(); ++word)
            turns_[word] = kTwoPi * points[word] / order;
    }
    decoder.start(code);
    for (int word = 0; word < words.count(); ++word)
        for (int slot = 0; slot < active; ++slot) {
            const double precision = std::abs(words.known(word).phase_prior) + kOwnPrecision;
            gather_slot(words, word, slot);
            weigh(turns_[word], mode == Phase::steady ? HUGE_VAL : precision, gap_cost);
            if (mode == Phase::unknown)
                forget_phases();
            const int mask = words.scrambling(word, slot);
            float* out = decoder.likelihoods(word * active + slot);
            for (int phase = 0; phase < order; ++phase)
                for (int shift = 0, first = gray_label(phase) * shifts ^ mask; shift < shifts;
                     ++shift)
                    out[first ^ shift] = weights_[phase * shifts + shift];
        }
}

void ChirpLikelihoods::forget_phases() {
    const size_t shifts = layout_.slots.shifts;
    for (size_t n = shifts; n < weights_.size(); ++n)
        weights_[n % shifts] += weights_[n];
    for (size_t n = shifts; n < weights_.size(); ++n)
        weights_[n] = weights_[n - shifts];
}

} // namespace chirpim
