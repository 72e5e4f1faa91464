// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/symbol_reader.h"

#include <algorithm>

namespace chirpim {
namespace {

// A chirp with this energy over the noise, in QPSK, is never mistaken, unless for a rival with more
// than the second share of it. The third will do where no other chirp stands out at all: less takes
// LoRa's chirps for ours. Where the word has so many times all the rest, there can be no rival.
constexpr double kAmpleChirp = 60, kHarmlessRival = 0.15, kUnrivalledShare = 0.3, kOverwhelming = 2;
// The best of the noise stands so far over it as a rule, once in 100, once in 10,000, and never.
constexpr double kUsualPeak = 8, kRarePeak = 10, kRivalChirp = 15, kChanceChirp = 25;
// A symbol's gain and noise are as expected while they are within this factor of it.
constexpr double kUsualFactor = 2;
// Rivals count for less against a strong word with the foreseen gain, since theirs seldom have it.
// Otherwise a second frame as strong as ours would lose to what chance finds in a cleaned view.
constexpr double kForeseenError = 0.5;
// Cleaning is needed where the received samples have this many times the power that it leaves. Less
// keeps a few symbols that cleaning harmed; more costs time.
constexpr double kMorePower = 1.5;

} // namespace

SymbolReader::SymbolReader(const Layout& layout, CleanStream& stream)
    : waveform_(layout.waveform), stream_(stream), windows_(layout, stream), decider_(layout),
      ample_snr_(kAmpleChirp * waveform_.active *
                 squared(std::max(1.0, waveform_.psk_order / 4.0))),
      matched_(waveform_.subcarriers), other_spectrum_(matched_), other_matched_(matched_) {}

Reading SymbolReader::read_view(const Request& request, View view, Complex* spectrum, Chirp* chirps,
                                Complex* matched) {
    const float energy = windows_.read(view, request.window, spectrum);
    const Decision decision =
        request.known ? decider_.check(spectrum, energy, request.known, matched)
                      : decider_.decide(spectrum, energy, request.trust, chirps, matched);
    const double snr = decision.explained / decision.residual;
    bool is_clear = snr > std::max(ample_snr_, kOverwhelming * waveform_.subcarriers);
    if (!is_clear && snr > kUnrivalledShare * ample_snr_) {
        const double rival = decider_.strongest_rival(request.known ? request.known : chirps,
                                                      decision.gain, matched);
        const double harmless =
            snr > ample_snr_ ? kHarmlessRival * decision.explained / waveform_.active : 0;
        is_clear = rival < std::max(kRarePeak * decision.residual, harmless);
        // A chirp under the noise leaves a block looking like noise, but can outshine ours.
        if (!is_clear && rival > kRivalChirp * decision.residual)
            stream_.clean_anyway(request.window.start, waveform_.fft_size);
    }
    return {decision, view, is_clear && std::norm(decision.gain) < squared(kUsualFactor)};
}

// The symbol's SNR, up to what is ample. Another signal's chirps count as the noise that they would
// be the peaks of, and energy beyond what was expected only as far as chance cannot explain it.
double SymbolReader::merit(const Decision& decision, const Chirp* chirps, const Complex* matched) {
    const double rival = decider_.strongest_rival(chirps, decision.gain, matched);
    const bool is_as_foreseen = decision.explained > ample_snr_ * decision.residual &&
                                std::abs(decision.gain - 1.0) < kForeseenError;
    const double peak = is_as_foreseen ? kChanceChirp : kUsualPeak;
    const double snr = decision.explained / std::max(decision.residual, rival / peak);
    return std::min(std::max(snr / std::max(std::norm(decision.gain), 1.0),
                             snr - kChanceChirp * waveform_.active),
                    ample_snr_);
}

// Than the symbol as received, which then need not be tried.
bool SymbolReader::is_clearly_better(const Reading& cleaned, const Request& request) {
    const double left = cleaned.residual + cleaned.explained / waveform_.fft_size;
    return cleaned.residual < kUsualFactor * request.usual_noise &&
           std::norm(cleaned.gain) > squared(1 / kUsualFactor) &&
           (cleaned.view > View::filtered ||
            windows_.power(View::received, request.window) >
                kMorePower * left * std::norm(request.window.carrier.first));
}

Reading SymbolReader::read(const Request& request, Complex* spectrum, Chirp* chirps) {
    const Window& window = request.window;
    const auto exists = [&](View view) {
        return stream_.has(view, window.start, waveform_.fft_size);
    };
    const View first = exists(request.view)     ? request.view
                       : exists(View::filtered) ? View::filtered
                                                : View::received;
    Reading best = read_view(request, first, spectrum, chirps, matched_.data());
    std::optional<double> highest;
    for (const View view : kViews) {
        if (view == first || (best.is_ample && view > best.view) || !exists(view) ||
            (view == View::received && is_clearly_better(best, request)))
            continue;
        if (!highest)
            highest = merit(best, request.known ? request.known : chirps, matched_.data());
        Word word;
        const Reading other =
            read_view(request, view, other_spectrum_.data(), word.data(), other_matched_.data());
        const double other_merit =
            merit(other, request.known ? request.known : word.data(), other_matched_.data());
        // Of two that are ample, the earlier view has bent the symbol less.
        if (other_merit > *highest || (other_merit == *highest && view < best.view)) {
            best = other;
            highest = other_merit;
            std::copy(other_spectrum_.begin(), other_spectrum_.end(), spectrum);
            matched_.swap(other_matched_);
            if (!request.known)
                std::copy_n(word.begin(), waveform_.active, chirps);
        }
    }
    return best;
}

} // namespace chirpim
