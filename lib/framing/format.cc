// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/format.h"

#include "link/frame/bits.h"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace chirpim::framing {
namespace {

constexpr int kMinSubcarriers = 12, kMaxSymbolLength = 1 << 15; // the limits of the preamble
constexpr int kFieldBytes = 8, kCheckBytes = 2;
constexpr int kBits = 8 * (kFieldBytes + kCheckBytes);
constexpr int kMostDigitBits = 8;
// Odd, so each is a permutation. Delays that an echo confuses in one copy lie apart in the others.
constexpr int kCopyFactors[kDigitCopies] = {1, 37, 91};
// With one more symbol's length, this lets a filter give up the last pilot when the stream ends.
constexpr int kSilentTail = 64;

void require_range(const std::string& name, int64_t value, int low, int high) {
    if (value < low || value > high)
        throw std::invalid_argument("in a frame of symbols, " + name + " must be from " +
                                    std::to_string(low) + " to " + std::to_string(high) + ", not " +
                                    std::to_string(value));
}

// The preamble is the packet link's for one chirp that fills the band, whatever the symbols are.
Layout preamble_layout(int subcarriers, int fft_size, int cp_length) {
    require_range("subcarriers", subcarriers, kMinSubcarriers, kMaxSubcarriers);
    require_range("fft_size + cp_length", int64_t(fft_size) + cp_length, subcarriers,
                  kMaxSymbolLength);
    const std::vector<Complex> flat(subcarriers, 1);
    return Layout({subcarriers, 1, 2, fft_size, cp_length, flat}, std::nullopt);
}

} // namespace

Format::Format(int subcarriers, int fft_size, int cp_length, int symbol_count, int spacing)
    : layout(preamble_layout(subcarriers, fft_size, cp_length)), symbols(symbol_count),
      pilot_spacing(spacing), digit_bits(kMostDigitBits) {
    require_range("symbols", symbols, 1, kMaxSymbols);
    require_range("pilot_spacing", pilot_spacing, 1, kMaxPilotSpacing);
    while (1 << digit_bits > subcarriers)
        --digit_bits;
    digits = (kBits + digit_bits - 1) / digit_bits;

    for (int digit = 0; digit <= digits; ++digit)
        pilot_slots.push_back(digit_slot(digit, 0) - 1);
    for (int first = 0; first < symbols; first += pilot_spacing)
        pilot_slots.push_back(symbol_slot(std::min(first + pilot_spacing, symbols) - 1) + 1);
    const int64_t slots = pilot_slots.back() + 2;
    if (const int64_t total = preamble_length() + slots * layout.symbol_length + kSilentTail;
        total > kMaxFrameLength)
        throw std::invalid_argument(
            "a frame of " + std::to_string(symbols) + " symbols takes " + std::to_string(total) +
            " samples, and the synchronizer holds at most " + std::to_string(kMaxFrameLength) +
            " in memory; lower symbols, or raise pilot_spacing");

    for (int i = 0; i < subcarriers; ++i) {
        const double k = layout.waveform.lowest_subcarrier() + i;
        pilot.push_back(Complex(std::polar(1.0, -kPi * k * k / subcarriers)));
        header_chirp.push_back(std::conj(pilot.back()));
    }
}

int Format::length() const {
    return preamble_length() + (pilot_slots.back() + 2) * layout.symbol_length + kSilentTail;
}

std::vector<int> Format::encode(const FrameHeader& header) const {
    Bytes bytes{uint8_t(header.version), uint8_t(header.symbols >> 8), uint8_t(header.symbols),
                uint8_t(header.pilot_spacing)};
    for (int shift = 24; shift >= 0; shift -= 8)
        bytes.push_back(uint8_t(header.number >> shift));
    append_crc(bytes);
    Bytes bits(digits * digit_bits);
    for (int i = 0; i < kFieldBytes + kCheckBytes; ++i)
        write_bits(bytes[i], 8, &bits[8 * i]);
    std::vector<int> values;
    for (int digit = 0; digit < digits; ++digit)
        values.push_back(read_bits(&bits[digit * digit_bits], digit_bits));
    return values;
}

std::optional<FrameHeader> Format::decode(const std::vector<int>& values) const {
    Bytes bits(digits * digit_bits);
    for (int digit = 0; digit < digits; ++digit)
        write_bits(values[digit], digit_bits, &bits[digit * digit_bits]);
    const auto field = [&](int first, int count) { return read_bits(&bits[first], count); };
    const FrameHeader header{field(0, 8), field(8, 16), field(24, 8),
                             uint32_t(field(32, 16)) << 16 | uint32_t(field(48, 16))};
    return encode(header) == values ? std::optional(header) : std::nullopt;
}

int Format::digit_delay(int value, int copy) const {
    return ((value * kCopyFactors[copy]) % (1 << digit_bits)) * fft_size() >> digit_bits;
}

} // namespace chirpim::framing
