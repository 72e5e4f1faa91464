// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes a block of either version, by the cheapest means that serves.
#pragma once

#include "link/decode/chirp_likelihoods.h"
#include "link/decode/soft_decoder.h"

#include <functional>

namespace chirpim {

// It keeps nothing from one block to the next.
class BlockDecoder {
public:
    // Says whether it takes the codeword. One that is `unsure` may well be no more than chance.
    using Accept = std::function<bool(const Bytes& codeword, bool unsure)>;

    explicit BlockDecoder(const Layout& layout) : layout_(layout), likelihoods_(layout) {}

    // Offers codewords for words that have been reconsidered, until one is accepted.
    void decode(const BlockCode& code, SoftWords& words, Depth depth, const Accept& accept);

private:
    using Phase = ChirpLikelihoods::Phase;

    bool propagate_each_way(const BlockCode& code, SoftWords& words, Depth depth,
                            const Accept& accept);
    bool propagate(const BlockCode& code, SoftWords& words, Phase phase, int iterations,
                   const Accept& accept);

    const Layout& layout_;
    ChirpLikelihoods likelihoods_;
    BeliefPropagation beliefs_;
    SoftDecoder edits_;
};

} // namespace chirpim
