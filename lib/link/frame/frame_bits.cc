// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/frame_bits.h"

#include "link/frame/block_code.h"

namespace chirpim {

Bytes header_bits(const Layout& layout, const Header& header) {
    Bytes fields(kHeaderBits);
    header.write(fields.data());
    Bytes bits = BlockCode(layout, layout.header_block()).encode(fields);
    scramble(bits.data(), int(bits.size()), 0);
    return bits;
}

Bytes frame_bits(const Layout& layout, const Header& header, const Bytes& message) {
    Bytes bits = header_bits(layout, header);
    const int header_length = int(bits.size());
    auto byte = message.begin();
    for (const BlockShape& shape : layout.payload_blocks(header)) {
        Bytes information(shape.information_bits);
        for (int i = 0; i < shape.information_bits; i += 8)
            write_bits(*byte++, 8, &information[i]);
        const Bytes block = BlockCode(layout, shape).encode(information);
        bits.insert(bits.end(), block.begin(), block.end());
    }
    bits.resize(layout.bit_position(header.version, layout.body_symbols(header)));
    scramble(&bits[header_length], int(bits.size()) - header_length, header_length);
    return bits;
}

} // namespace chirpim
