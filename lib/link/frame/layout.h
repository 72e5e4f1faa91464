// SPDX-License-Identifier: GPL-3.0-or-later
// Where everything lies in a frame. docs/frame-format.md is the specification.
#pragma once

#include "waveform/parameters.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace chirpim {

inline constexpr int kMaxPayload = 4096;
// Codes are numbered through the versions: light, standard, strong; ldpc, ldpc-strong.
inline constexpr int kVersion1Codes = 3, kCodes = 5;
inline constexpr int kHeaderBits = 18;
inline constexpr int kCrcBytes = 4;
// An echo past the prefix disturbs the symbols, but far less if it is known than if it is not.
inline constexpr int kEchoPrefixes = 3;

struct Header {
    int version = 1;
    int fec = 0;
    int payload_bytes = 0;

    static Header of_code(int code, int payload_bytes) {
        return {1 + code / kVersion1Codes, code % kVersion1Codes, payload_bytes};
    }
    int code() const { return (version - 1) * kVersion1Codes + fec; }
    bool is_defined() const { return version >= 1 && fec < kVersion1Codes && code() < kCodes; }
    void write(uint8_t* bits) const;
    static Header read(const uint8_t* bits);
    bool operator==(const Header& other) const {
        return version == other.version && fec == other.fec && payload_bytes == other.payload_bytes;
    }
};

inline constexpr Header kShortestFrame{1, 0, 1};

// A codeword: `words` symbols that hold the information bits, and parity.
struct BlockShape {
    int information_bits;
    int words;
    int version = 1;
};

// In version 2, each chirp keeps to its own slot of the indices, and takes one of `shifts` there.
struct Slots {
    explicit Slots(const Parameters& waveform);

    int index(int slot, int shift) const { return (slot * shifts + shift) * indices / places; }
    int wrapped(int index) const {
        return index + (index < 0 ? indices : index >= indices ? -indices : 0);
    }
    // The first of all the slots' shifts that lies at or after this index.
    int first_at(int index) const { return (index * places + indices - 1) / indices; }

    int shifts = 1, bits = 0; // of a chirp, with its phase
    int places, indices;      // of all slots
};

struct Layout {
    // `deviation` is that of a linear or sinusoidal chirp, and absent for any other shape. Throws
    // std::invalid_argument, with the reason, for a waveform that the link cannot serve.
    Layout(const Parameters& waveform, std::optional<double> deviation);

    // The codes that this waveform can carry are those numbered below this.
    int codes() const;
    // Throws std::invalid_argument, with the reason, unless it can carry this one.
    void require_code(int code) const;
    bool knows(const Header& header) const;
    int word_bits(int version) const {
        return version == 1 ? index_bits : waveform.active * slots.bits;
    }
    // The amplitude of the preamble over that of the symbols.
    float preamble_gain(int version) const;
    // Symbols in a block, at most. Only `ldpc-strong` goes beyond it.
    int usual_block_words() const;
    // Bits before a symbol, counted from the header's first.
    int bit_position(int version, int symbol) const;

    BlockShape header_block() const;
    std::vector<BlockShape> payload_blocks(const Header& header) const;
    // Symbols of the header and payload, and those with the filler.
    int coded_symbols(const Header& header) const;
    int body_symbols(const Header& header) const;
    int64_t frame_length(const Header& header) const;

    // Samples between independent outputs of a filter matched to the preamble.
    double resolution() const { return double(waveform.fft_size) / sweep; }
    // The largest frequency offset that the receiver searches, in cycles a sample.
    double max_frequency() const { return 1 / (6 * resolution()); }
    // How far a frequency offset moves the apparent start of a preamble chirp.
    double shift_of(double frequency) const { return frequency * chirp_length * resolution(); }
    // How far from the strongest path, in samples, other paths are looked for.
    int delay_reach(int prefixes = kEchoPrefixes) const;
    // The preamble's first chirp, n samples after its start. The second is its conjugate.
    Complex up_chirp(int n) const;

    Parameters waveform;
    int sweep;      // the preamble's width in subcarriers
    int index_bits; // of a word of version 1
    Slots slots;
    int symbol_length;
    int chirp_symbols; // the length of each preamble chirp, in symbols
    int chirp_length;  // and in samples
    int ramp_length;

private:
    int block_bytes(const Header& header) const;
    int block_words(const Header& header, int bits) const;
};

} // namespace chirpim
