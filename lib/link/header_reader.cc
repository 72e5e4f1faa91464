// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/header_reader.h"

#include <algorithm>

namespace chirpim {
namespace {

// Nats that a header needs, by itself and with its preamble. Noise reaches about 12 and 40. Lower
// values follow more phantoms; higher ones drop weak frames.
constexpr double kLikelyHeader = 6, kLikelyFrame = 42;
// A symbol far stronger than the preamble promised says no more for that preamble than one with
// this gain. One far weaker may have faded, and counts for what it has beyond the nats that the
// best header finds in noise.
constexpr double kMostCreditedGain = 1.3, kChanceEvidence = 9;
// A header is believed only if, in one symbol at least, it explains this share of what the best
// word of all does. More loses headers under another frame; less invents lengths from its data.
constexpr double kLeastShare = 0.45;
// Nats in each symbol's length of the preamble. With these, a header can spare what it costs to
// ignore the channel's shape; with fewer, that loses more headers than it saves.
constexpr double kStrongSymbol = 30;
// Nats by which other words fit the header's symbols better. Noise seldom gives a true header this.
constexpr double kContradiction = 20;

// The log-likelihood of a header symbol against there being no signal.
double evidence_of(const Decision& decision) {
    const double found = decision.explained / decision.residual, gain = std::abs(decision.gain);
    const double promised = found / (gain * gain + 1e-30);
    return std::max({(2 * std::min(gain, kMostCreditedGain) - 1) * promised,
                     std::min(found, promised) - kChanceEvidence, 0.0});
}

} // namespace

HeaderReader::HeaderReader(const Layout& layout)
    : layout_(layout), words_(layout.header_block().words), decoder_(layout),
      matched_(words_ * layout.waveform.subcarriers) {}

std::vector<Chirp> HeaderReader::chirps_of(const Header& header) const {
    std::vector<Chirp> chirps(words_ * layout_.waveform.active);
    decoder_.encode(header, chirps.data());
    return chirps;
}

HeaderChoice HeaderReader::choose(SymbolTracker& tracker, double preamble_evidence, Depth depth) {
    const int count = layout_.waveform.subcarriers, active = layout_.waveform.active;
    HeaderChoice choice;
    choice.decided.resize(words_ * active);
    for (int word = 0; word < words_; ++word) {
        const Decision best = tracker.peek(word, &choice.decided[word * active]);
        const double power = best.residual + best.explained / count; // the word may be wrong
        multiply(tracker.matched(), float(2 / power), &matched_[word * count], count);
        choice.snrs.push_back(best.explained / best.residual);
    }
    const bool may_have_moved = depth == Depth::deep &&
                                preamble_evidence > kStrongSymbol * 2 * layout_.chirp_symbols &&
                                tracker.state().channel.steady().paths().paths().size() > 1;
    choice.headers = decoder_.decode(matched_.data(), choice.decided.data(), may_have_moved);
    return choice;
}

HeaderReading HeaderReader::read(SymbolTracker& tracker, double preamble_evidence,
                                 const HeaderChoice& choice, const Header& header) {
    const int active = layout_.waveform.active;
    const std::vector<Chirp> chirps = chirps_of(header);
    tracker.expect(layout_.knows(header) ? header.version : 1);
    HeaderReading result;
    bool fits = false;
    double shortfall = 0;
    for (int word = 0; word < words_; ++word) {
        const Chirp* sent = &chirps[word * active];
        const Decision seen = tracker.learn(sent);
        result.evidence += evidence_of(seen);
        fits |= seen.explained / seen.residual > kLeastShare * choice.snrs[word];
        if (!std::equal(sent, sent + active, &choice.decided[word * active])) {
            ++result.corrected_symbols;
            shortfall += choice.snrs[word] - seen.explained / seen.residual;
        }
    }
    result.is_believed = fits && result.evidence > kLikelyHeader &&
                         preamble_evidence + result.evidence > kLikelyFrame;
    result.is_contradicted = shortfall > kContradiction;
    return result;
}

} // namespace chirpim
