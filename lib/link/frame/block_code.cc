// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/block_code.h"

#include "link/frame/bits.h"

#include <algorithm>

namespace chirpim {

BlockCode::BlockCode(BlockShape shape, int word_bits)
    : information_bits_(shape.information_bits), words_(shape.words), word_bits_(word_bits) {}

void BlockCode::encode(uint8_t* bits) const {
    Limbs parity(limbs());
    add_syndrome(bits, 0, information_bits_, parity.data());
    for (int i = 0; i < parity_bits(); ++i)
        bits[information_bits_ + i] = (parity[i / 64] >> (i % 64)) & 1;
}

void BlockCode::add_syndrome(const uint8_t* bits, int position, int count,
                             uint64_t* syndrome) const {
    constexpr uint64_t kMatrixOrigin = uint64_t(1) << 32;
    const int information = std::clamp(information_bits_ - position, 0, count);
    for (int limb = 0; limb < limbs(); ++limb) {
        uint64_t sum = 0;
        for (int i = 0; i < information; ++i) // a mask, since a branch on data would mispredict
            sum ^= random_word(kMatrixOrigin + 64 * (position + i) + limb) & -uint64_t(bits[i]);
        syndrome[limb] ^= sum & (~uint64_t(0) >> std::max(0, 64 * (limb + 1) - parity_bits()));
    }
    for (int i = information; i < count; ++i) {
        const int parity = position + i - information_bits_;
        syndrome[parity / 64] ^= uint64_t(bits[i]) << (parity % 64);
    }
}

} // namespace chirpim
