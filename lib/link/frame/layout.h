// SPDX-License-Identifier: GPL-3.0-or-later
// Where everything lies in a frame. docs/frame-format.md is the specification.
#pragma once

#include "waveform/parameters.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace chirpim {

inline constexpr int kFormatVersion = 1;
inline constexpr int kMaxPayload = 4096;
inline constexpr int kFecLevels = 3;
inline constexpr int kHeaderBits = 18;
inline constexpr int kCrcBytes = 4;
// An echo past the prefix disturbs the symbols, but far less if it is known than if it is not.
inline constexpr int kEchoPrefixes = 3;

struct Header {
    int version = kFormatVersion;
    int fec = 0;
    int payload_bytes = 0;

    void write(uint8_t* bits) const;
    static Header read(const uint8_t* bits);
    bool operator==(const Header& other) const {
        return version == other.version && fec == other.fec && payload_bytes == other.payload_bytes;
    }
    bool is_known() const { return version == kFormatVersion && fec < kFecLevels; }
};

inline constexpr Header kShortestFrame{kFormatVersion, 0, 1};

// A codeword: `words` symbols that hold the information bits, then parity.
struct BlockShape {
    int information_bits;
    int words;
};

struct Layout {
    // `deviation` is that of a linear or sinusoidal chirp, and absent for any other shape. Throws
    // std::invalid_argument, with the reason, for a waveform that the link cannot serve.
    Layout(const Parameters& waveform, std::optional<double> deviation);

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
    int sweep; // the preamble's width in subcarriers
    int word_bits;
    int symbol_length;
    int chirp_symbols; // the length of each preamble chirp, in symbols
    int chirp_length;  // and in samples
    int ramp_length;
};

} // namespace chirpim
