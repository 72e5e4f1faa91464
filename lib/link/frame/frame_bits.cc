// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/frame_bits.h"

#include "link/frame/block_code.h"

namespace chirpim {

Bytes header_bits(const Layout& layout, const Header& header) {
    const BlockCode code(layout.header_block(), layout.word_bits);
    Bytes bits(code.length());
    header.write(bits.data());
    code.encode(bits.data());
    scramble(bits.data(), code.length(), 0);
    return bits;
}

Bytes frame_bits(const Layout& layout, const Header& header, const Bytes& message) {
    Bytes bits = header_bits(layout, header);
    const int header_length = int(bits.size());
    bits.resize(size_t(layout.body_symbols(header)) * layout.word_bits);
    uint8_t* block = &bits[header_length];
    auto byte = message.begin();
    for (const BlockShape& shape : layout.payload_blocks(header)) {
        for (int i = 0; i < shape.information_bits; i += 8)
            write_bits(*byte++, 8, block + i);
        const BlockCode code(shape, layout.word_bits);
        code.encode(block);
        block += code.length();
    }
    scramble(&bits[header_length], int(bits.size()) - header_length, header_length);
    return bits;
}

} // namespace chirpim
