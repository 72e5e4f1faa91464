// SPDX-License-Identifier: GPL-3.0-or-later
// Where everything lies in a frame of symbols. docs/symbol-frames.md is the specification.
#pragma once

#include "link/frame/layout.h"

namespace chirpim::framing {

inline constexpr int kVersion = 1;
inline constexpr int kMaxSymbols = 65535;
// Further apart, the pilots fit several frequencies about equally well.
inline constexpr int kMaxPilotSpacing = 64;
inline constexpr int kMaxFrameLength = 1 << 24; // samples; a synchroniser holds a whole frame
// The symbols that carry each digit of the header. Three outlast uncoded data by several dB.
inline constexpr int kDigitCopies = 3;

struct FrameHeader {
    int version = kVersion;
    int symbols = 0;
    int pilot_spacing = 0;
    uint32_t number = 0;
};

// After the preamble, a frame is a row of slots. Each holds one symbol with its prefix.
struct Format {
    // Throws std::invalid_argument with the reason.
    Format(int subcarriers, int fft_size, int cp_length, int symbols, int pilot_spacing);

    int subcarriers() const { return layout.waveform.subcarriers; }
    int fft_size() const { return layout.waveform.fft_size; }
    int cp_length() const { return layout.waveform.cp_length; }

    int digit_slot(int digit, int copy) const { return digit * (kDigitCopies + 1) + 1 + copy; }
    int symbol_slot(int symbol) const {
        return pilot_slots[digits] + 1 + symbol + symbol / pilot_spacing;
    }
    // Samples from the start of the burst to the first slot, and to its end.
    int preamble_length() const { return layout.ramp_length + 2 * layout.chirp_length; }
    int length() const;

    // The header with its check bits, as `digits` numbers of `digit_bits` each.
    std::vector<int> encode(const FrameHeader& header) const;
    std::optional<FrameHeader> decode(const std::vector<int>& values) const;
    // The circular delay, in samples, of the chirp that carries one copy of a digit.
    int digit_delay(int value, int copy) const;

    Layout layout; // gives the preamble's chirps
    int symbols, pilot_spacing;
    int digit_bits, digits;
    std::vector<int> pilot_slots; // the first digits + 1 lie among the header's slots
    // On the subcarriers, lowest first, with magnitude 1. The header's chirp sweeps the other way,
    // so a frequency error, which one chirp would take for a delay, spoils the header.
    Buffer<Complex> pilot, header_chirp;
};

} // namespace chirpim::framing
