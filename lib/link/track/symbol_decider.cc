// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/symbol_decider.h"

#include "common/phasor.h"
#include "waveform/search/word_metric.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr double kRounding = 1e-7; // of the energy: what single precision leaves unexplained
// Nats. Knowing a phase is worth about this much over having to fit it.
constexpr double kFittingCost = 2;
// A gain within this share of a sector's width, or within this many standard deviations, gives the
// same decision. Tighter only costs time; looser leaves errors that a second try would mend.
constexpr double kHarmlessError = 0.2, kHarmlessDeviations = 2.5;

// Chirps with this energy over the noise, at the expected gain, have no rival at another. Less
// skips second tries that would have paid.
constexpr double kSureChirp = 18;

} // namespace

SymbolDecider::SymbolDecider(const Layout& layout)
    : subcarriers_(layout.waveform.subcarriers), active_(layout.waveform.active),
      psk_(layout.waveform.psk_order), detector_(layout), scaled_(subcarriers_),
      powers_(subcarriers_) {}

Decision SymbolDecider::assess(const Chirp* chirps, const Complex* matched, float received) const {
    const WordFit fit = fit_word(psk_, chirps, active_, matched, detector_.gram());
    const double expected = active_ * double(chirp_energy()) + 2 * fit.overlap;
    Decision decision;
    if (expected > 0)
        decision = {fit.correlation / expected, std::norm(fit.correlation) / expected};
    decision.residual =
        std::max(received - decision.explained, kRounding * received) / (subcarriers_ - 1) + 1e-30;
    return decision;
}

double SymbolDecider::strongest_rival(const Chirp* chirps, std::complex<double> gain,
                                      const Complex* matched) {
    std::copy_n(matched, subcarriers_, scaled_.begin());
    for (int j = 0; j < active_; ++j)
        add_shifted(detector_.gram(), -Complex(gain) * psk_.point(chirps[j].phase), chirps[j].index,
                    scaled_.data(), subcarriers_);
    return summarise_power(scaled_.data(), subcarriers_).peak / (chirp_energy() + 1e-30);
}

Decision SymbolDecider::check(const Complex* spectrum, float received, const Chirp* known,
                              Complex* matched) {
    std::copy_n(detector_.match(spectrum), subcarriers_, matched);
    return assess(known, matched, received);
}

Decision SymbolDecider::decide(const Complex* spectrum, float received, PhaseTrust trust,
                               Chirp* chirps, Complex* matched) {
    detector_.detect(spectrum, chirps);
    std::copy_n(detector_.matched(), subcarriers_, matched);
    Decision best = assess(chirps, matched, received);

    const double harmless = kHarmlessError * std::min(sector(), kPi / 2);
    // Where the phase is in doubt, even a turn that noise could explain is worth a try.
    const bool is_doubtful = trust.variance > std::pow(kHarmlessError * sector(), 2) ||
                             trust.freedom_cost < 2 * kFittingCost;
    if (!is_doubtful && std::norm(best.gain - 1.0) < harmless * harmless / 2 &&
        best.explained > kSureChirp * active_ * best.residual)
        return best;

    // In nats, with the noise that the first decision left.
    const double noise = best.residual;
    const auto score = [&](const Decision& decision) {
        const double turn = std::arg(decision.gain);
        const double spread = trust.variance + noise / (2 * decision.explained + 1e-30);
        return decision.explained / noise -
               std::min(turn * turn / (2 * spread), trust.freedom_cost + kFittingCost);
    };
    std::complex<double> assumed = 1;
    const auto try_gain = [&](std::complex<double> gain, double deviation) {
        const double error = std::abs(gain / assumed - 1.0);
        if (!(error > harmless && std::abs(gain - assumed) > kHarmlessDeviations * deviation &&
              std::norm(gain) > 1e-12))
            return;
        Word word;
        rotate({1.0 / gain, 0}, spectrum, scaled_.data(), subcarriers_);
        detector_.detect(scaled_.data(), word.data());
        const Decision other = assess(word.data(), matched, received);
        if (score(other) > score(best)) {
            best = other;
            assumed = gain;
            std::copy_n(word.begin(), active_, chirps);
        }
    };

    powers(matched, powers_.data(), subcarriers_);
    const Complex peak = matched[argmax(powers_.data(), subcarriers_)] / chirp_energy();
    const double deviation = is_doubtful ? 0 : std::sqrt(noise / chirp_energy());
    try_gain(peak * std::conj(psk_.point(psk_.nearest(peak))), deviation);
    try_gain(best.gain, deviation / std::sqrt(active_));

    // Of the word's turns, the one nearest the expected phase.
    const int turn = psk_.nearest(Complex(best.gain));
    for (int j = 0; j < active_; ++j)
        chirps[j].phase = (chirps[j].phase + turn) & (psk_.order() - 1);
    best.gain *= std::conj(psk_.exact_point(turn));
    return best;
}

} // namespace chirpim
