// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/block_decoder.h"

#include "link/decode/slip_search.h"
#include <algorithm>

namespace chirpim {
namespace {

// Nearly every block that can be decoded needs no more than the fewest.
constexpr int kFewestIterations = 5, kMostIterations = 16;
// A strong block is mended at once, unless its phase has slipped.
constexpr int kQuickIterations = 2;
// Floors a chirp, where the field has as many values as the symbol has samples.
constexpr double kLikelihoodWork = 1.5, kIterationWork = 2.2;
// Solving for edits takes the cube of this.
constexpr int kMostEditedParity = 1000;
constexpr int kMostFittedWords = 600; // fitting a phase takes its square

} // namespace

bool BlockDecoder::propagate(const BlockCode& code, SoftWords& words, Phase phase, int most_rounds,
                             const Accept& accept) {
    const CycleCode& graph = *code.graph();
    const double size = double(graph.symbols()) * graph.field().size() / layout_.waveform.fft_size;
    likelihoods_.fill(words, phase, graph, beliefs_);
    work_ += kLikelihoodWork * size;
    const double limit = (work_ + effort_) / 2; // half is kept for the next way
    for (int round = 0; round < most_rounds && (round < kFewestIterations || work_ < limit);
         ++round) {
        work_ += kIterationWork * size;
        if (beliefs_.iterate())
            return accept(code.bits_of(beliefs_.values()), false);
    }
    return accept(code.bits_of(beliefs_.nearest_codeword()), true);
}

bool BlockDecoder::propagate_each_way(const BlockCode& code, SoftWords& words,
                                      const Accept& accept) {
    const auto is_found = [&](Phase phase, int rounds) {
        return propagate(code, words, phase, rounds, accept);
    };
    if (is_weak(words))
        return is_found(Phase::tracked, kMostIterations) ||
               (work_ < effort_ && words.count() <= kMostFittedWords &&
                !words.known(words.count() - 1).is_final &&
                is_found(Phase::steady, kMostIterations));
    // With half of its symbols parity, a code can do without their phases.
    if (2 * code.graph()->checks() > code.graph()->symbols())
        return is_found(Phase::tracked, kQuickIterations) ||
               (effort_ > 0 && (is_found(Phase::unknown, kQuickIterations) ||
                                is_found(Phase::mended, kMostIterations)));
    return is_found(Phase::tracked, kQuickIterations);
}

double BlockDecoder::decode(const BlockCode& code, SoftWords& words, double effort,
                            const Accept& accept) {
    effort_ = effort;
    work_ = 0;
    if (code.graph())
        undo_shifts(layout_, words);
    if (code.is_codeword(words.bits()) && accept(words.bits(), false))
        return 0;
    // Edits serve version 2 as well, since they can undo slips.
    if (code.graph() && (propagate_each_way(code, words, accept) || work_ > effort ||
                         code.parity_bits() > kMostEditedParity))
        return work_;
    const Decoding found = edits_.decode(code, words, effort - work_);
    if (found.codeword)
        accept(*found.codeword, false);
    return work_ + found.work;
}

} // namespace chirpim
