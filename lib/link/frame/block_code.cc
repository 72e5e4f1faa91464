// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/block_code.h"

#include <algorithm>

namespace chirpim {

BlockCode::BlockCode(const Layout& layout, BlockShape shape)
    : information_bits_(shape.information_bits), words_(shape.words),
      word_bits_(layout.word_bits(shape.version)), parity_bits_(length() - information_bits_) {
    if (shape.version == 1)
        return;
    const int bits = layout.slots.bits;
    parity_bits_ -= parity_bits_ % bits;
    graph_ = CycleCode::shared(bits, length() / bits, parity_bits_ / bits);
}

std::vector<int> BlockCode::values_of(const Bytes& bits) const {
    const int width = graph_->field().bits();
    std::vector<int> values(bits.size() / width);
    for (size_t symbol = 0; symbol < values.size(); ++symbol)
        values[symbol] = read_bits(&bits[symbol * width], width);
    return values;
}

Bytes BlockCode::bits_of(const std::vector<int>& values) const {
    const int width = graph_->field().bits();
    Bytes bits(values.size() * width);
    for (size_t symbol = 0; symbol < values.size(); ++symbol)
        write_bits(values[symbol], width, &bits[symbol * width]);
    return bits;
}

Bytes BlockCode::encode(const Bytes& information) const {
    Bytes bits = information;
    bits.resize(length());
    if (graph_) {
        const std::vector<int> message = values_of(bits);
        std::vector<int> values(message.size());
        for (size_t n = 0; n < graph_->information().size(); ++n)
            values[graph_->information()[n]] = message[n];
        graph_->encode(values);
        return bits_of(values);
    }
    Limbs parity(limbs());
    add_syndrome(bits.data(), 0, information_bits_, parity.data());
    for (int i = 0; i < parity_bits(); ++i)
        bits[information_bits_ + i] = (parity[i / 64] >> (i % 64)) & 1;
    return bits;
}

Bytes BlockCode::information(const Bytes& codeword) const {
    Bytes bits(codeword.begin(), codeword.begin() + information_bits_);
    for (int i = 0, width = graph_ ? graph_->field().bits() : 0; graph_ && i < information_bits_;
         ++i)
        bits[i] = codeword[graph_->information()[i / width] * width + i % width];
    return bits;
}

Limbs BlockCode::syndrome(const Bytes& bits) const {
    Limbs sum(limbs());
    add_syndrome(bits.data(), 0, length(), sum.data());
    return sum;
}

void BlockCode::add_syndrome(const uint8_t* bits, int position, int count,
                             uint64_t* syndrome) const {
    if (!graph_)
        return add_random_syndrome(bits, position, count, syndrome);
    const int width = graph_->field().bits();
    for (const int end = position + count; position < end;) {
        const int symbol = position / width, symbol_end = (symbol + 1) * width;
        const int taken = std::min(end, symbol_end) - position;
        const int value = read_bits(bits, taken) << (symbol_end - position - taken);
        for (const int side : {0, 1}) {
            const auto [check, exponent] = graph_->term({symbol, side});
            const uint64_t term = graph_->field().times(value, exponent);
            const int limb = check * width / 64, bit = check * width % 64;
            syndrome[limb] ^= term << bit;
            if (bit + width > 64)
                syndrome[limb + 1] ^= term >> (64 - bit);
        }
        bits += taken;
        position += taken;
    }
}

void BlockCode::add_random_syndrome(const uint8_t* bits, int position, int count,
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
