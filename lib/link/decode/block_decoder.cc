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
// Solving for edits takes the cube of this.
constexpr int kMostEditedParity = 1000;
constexpr int kMostFittedWords = 600; // fitting a phase takes its square

} // namespace

bool BlockDecoder::propagate(const BlockCode& code, SoftWords& words, Phase phase, int iterations,
                             const Accept& accept) {
    const CycleCode& graph = *code.graph();
    likelihoods_.fill(words, phase, graph, beliefs_);
    for (int round = 0; round < iterations; ++round)
        if (beliefs_.iterate())
            return accept(code.bits_of(beliefs_.values()), false);
    return accept(code.bits_of(beliefs_.nearest_codeword()), true);
}

bool BlockDecoder::propagate_each_way(const BlockCode& code, SoftWords& words, Depth depth,
                                      const Accept& accept) {
    const auto is_found = [&](Phase phase, int rounds) {
        return propagate(code, words, phase, rounds, accept);
    };
    if (depth == Depth::quick)
        return is_found(Phase::tracked, is_weak(words) ? kFewestIterations : kQuickIterations);
    if (is_weak(words))
        return is_found(Phase::tracked, kMostIterations) ||
               (words.count() <= kMostFittedWords && !words.known(words.count() - 1).is_final &&
                is_found(Phase::steady, kMostIterations));
    // With half of its symbols parity, a code can do without their phases.
    if (2 * code.graph()->checks() > code.graph()->symbols())
        return is_found(Phase::tracked, kQuickIterations) ||
               is_found(Phase::unknown, kQuickIterations) ||
               is_found(Phase::mended, kMostIterations);
    return is_found(Phase::tracked, kQuickIterations);
}

void BlockDecoder::decode(const BlockCode& code, SoftWords& words, Depth depth,
                          const Accept& accept) {
    if (code.graph())
        undo_shifts(layout_, words);
    if (code.is_codeword(words.bits()) && accept(words.bits(), false))
        return;
    // Edits serve version 2 as well, since they can undo slips.
    if (code.graph() && (propagate_each_way(code, words, depth, accept) || depth == Depth::quick ||
                         code.parity_bits() > kMostEditedParity))
        return;
    if (const std::optional<Bytes> codeword = edits_.decode(code, words, depth))
        accept(*codeword, false);
}

} // namespace chirpim
