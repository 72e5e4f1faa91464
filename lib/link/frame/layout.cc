// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame/layout.h"

#include "common/fft.h"
#include "link/frame/bits.h"
#include "link/frame/galois_field.h"
#include "waveform/index_code.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace chirpim {
namespace {

constexpr int kMinSubcarriers = 12;
constexpr int kMaxWordBits = 256;
constexpr int kMostPhases = 64;
constexpr int kMaxChirpLength = 1 << 17;
constexpr double kMaxShiftCorrelation = 0.95;

// A block's parity is `fixed_words` plus one bit for every `bits_per_parity_bit`. Stronger codes
// have shorter blocks, since the decoder's search covers only so many errors.
struct CodeRule {
    int block_bytes, fixed_words, bits_per_parity_bit;
};
constexpr CodeRule kCodeRules[kVersion1Codes] = {{320, 2, 16}, {160, 4, 6}, {80, 6, 2}};

// Version 2 has `twentieths` checks for 20 information symbols, and so many more. The strong code
// is one block as far as a decoder's memory allows, or a burst could take a whole block.
struct CheckRule {
    int block_bytes, twentieths, more;
};
constexpr CheckRule kCheckRules[kCodes - kVersion1Codes] = {{320, 6, 0},
                                                            {kMaxPayload + kCrcBytes, 23, 12}};
// More takes energy from a short payload; less loses weak frames before their payload is reached.
constexpr float kLoudPreamble = 1.15f;
constexpr int kFewestChecks = 8;
constexpr int kMostLikelihoods = 1 << 21; // of a block's information symbols

int ceil_div(int a, int b) {
    return (a + b - 1) / b;
}

[[noreturn]] void refuse(const std::string& reason) {
    throw std::invalid_argument("the packet link cannot serve this waveform: " + reason);
}

void require_at_most(const std::string& name, int value, int limit, const std::string& why) {
    if (value > limit)
        refuse(name + " is " + std::to_string(value) + " and must be at most " +
               std::to_string(limit) + ", " + why);
}

// The preamble sounds the channel, so it has to cover the band that the data uses.
int preamble_sweep(int subcarriers, std::optional<double> deviation) {
    if (!deviation)
        return subcarriers;
    if (!(*deviation >= 0 && *deviation <= subcarriers))
        throw std::invalid_argument("deviation must be from 0 to subcarriers");
    return std::max(int(std::ceil(*deviation)), ceil_div(4 * subcarriers, 5));
}

// Shifts must differ enough, and be independent enough, to be told apart through a channel.
void require_distinct_shifts(const Parameters& waveform) {
    const int count = waveform.subcarriers;
    Buffer<Complex> power(count), correlation(count);
    for (int k = 0; k < count; ++k)
        power[k] = std::norm(waveform.fdss[k]);
    Fft(count, Fft::Direction::inverse)(power.data(), correlation.data());
    double spread = 1;
    for (int m = 1; m < count; ++m) {
        const double likeness = std::abs(correlation[m]) / correlation[0].real();
        if (likeness > kMaxShiftCorrelation)
            refuse("its shifted chirps are over 95% alike; raise deviation or widen the chirp");
        spread += likeness * likeness;
    }
    require_at_most("active", waveform.active, std::max(2, int(count / spread / 8 + 1e-3)),
                    "an eighth of the chirp's effective bandwidth in subcarriers");
}

} // namespace

void Header::write(uint8_t* bits) const {
    write_bits(version, 4, bits);
    write_bits(fec, 2, bits + 4);
    write_bits(payload_bytes - 1, 12, bits + 6);
}

Header Header::read(const uint8_t* bits) {
    return {read_bits(bits, 4), read_bits(bits + 4, 2), read_bits(bits + 6, 12) + 1};
}

Slots::Slots(const Parameters& waveform) : indices(waveform.subcarriers) {
    while (2 * shifts * waveform.active <= indices)
        shifts *= 2;
    while (1 << bits < shifts * int64_t(waveform.psk_order))
        ++bits;
    places = shifts * waveform.active;
}

Layout::Layout(const Parameters& parameters, std::optional<double> deviation)
    : waveform(parameters), sweep(preamble_sweep(parameters.subcarriers, deviation)),
      index_bits(IndexCode(parameters).bits()), slots(parameters),
      symbol_length(parameters.symbol_length()),
      ramp_length(std::max(8, parameters.fft_size / 32)) {
    if (waveform.subcarriers < kMinSubcarriers)
        refuse("subcarriers is " + std::to_string(waveform.subcarriers) + " and must be at least " +
               std::to_string(kMinSubcarriers) + " to carry timing");
    require_at_most("psk_order", waveform.psk_order, kMostPhases,
                    "or the preamble cannot fix the phase");
    require_at_most("bits_per_symbol", index_bits, kMaxWordBits, "the widest word of the code");
    require_distinct_shifts(waveform);
    chirp_symbols = std::max({2, ceil_div(4, waveform.active), ceil_div(600, sweep)});
    chirp_length = chirp_symbols * symbol_length;
    require_at_most("the length of a preamble chirp", chirp_length, kMaxChirpLength,
                    "so lower fft_size or raise subcarriers");
}

BlockShape Layout::header_block() const {
    return {kHeaderBits, std::max(2, ceil_div(40, index_bits))};
}

int Layout::codes() const {
    return kLeastFieldBits <= slots.bits && slots.bits <= kMostFieldBits ? kCodes : kVersion1Codes;
}

void Layout::require_code(int code) const {
    if (code < 0 || code >= kCodes)
        throw std::invalid_argument("fec must be from 0 to " + std::to_string(kCodes - 1));
    if (code >= codes())
        throw std::invalid_argument(
            "the LDPC codes cannot serve this waveform: each chirp would carry " +
            std::to_string(slots.bits) + " bits, and must carry " +
            std::to_string(kLeastFieldBits) + " to " + std::to_string(kMostFieldBits) +
            "; change subcarriers, active or psk_order");
}

bool Layout::knows(const Header& header) const {
    return header.is_defined() && header.code() < codes();
}

// With two chirps or more, the symbols' peaks leave room for it.
float Layout::preamble_gain(int version) const {
    return version > 1 && waveform.active > 1 ? kLoudPreamble : 1;
}

int Layout::usual_block_words() const {
    int words = 0;
    for (int code = 0; code < std::min(codes(), kCodes - 1); ++code) {
        const Header header = Header::of_code(code, kMaxPayload);
        words = std::max(words, block_words(header, 8 * block_bytes(header)));
    }
    return words;
}

int Layout::bit_position(int version, int symbol) const {
    const int header_words = header_block().words;
    return header_words * index_bits + (symbol - header_words) * word_bits(version);
}

int Layout::block_bytes(const Header& header) const {
    if (header.version == 1)
        return kCodeRules[header.fec].block_bytes;
    return std::min(kCheckRules[header.fec].block_bytes,
                    (kMostLikelihoods >> slots.bits) * slots.bits / 8);
}

int Layout::block_words(const Header& header, int bits) const {
    if (header.version == 1) {
        const CodeRule& rule = kCodeRules[header.fec];
        const int parity =
            rule.fixed_words * std::max(index_bits, 16) + bits / rule.bits_per_parity_bit;
        return ceil_div(bits + parity, index_bits);
    }
    const CheckRule& rule = kCheckRules[header.fec];
    const int symbols = ceil_div(bits, slots.bits);
    const int checks = std::max(ceil_div(symbols * rule.twentieths, 20) + rule.more, kFewestChecks);
    // The search counts on no frame being shorter than version 1's shortest.
    return std::max(ceil_div(symbols + checks, waveform.active),
                    block_words(kShortestFrame, 8 * (1 + kCrcBytes)));
}

std::vector<BlockShape> Layout::payload_blocks(const Header& header) const {
    const int bytes = header.payload_bytes + kCrcBytes;
    const int count = ceil_div(bytes, block_bytes(header));
    std::vector<BlockShape> blocks;
    for (int i = 0; i < count; ++i) {
        const int bits = 8 * (bytes * (i + 1) / count - bytes * i / count);
        blocks.push_back({bits, block_words(header, bits), header.version});
    }
    return blocks;
}

int Layout::coded_symbols(const Header& header) const {
    int symbols = header_block().words;
    for (const BlockShape& block : payload_blocks(header))
        symbols += block.words;
    return symbols;
}

int Layout::body_symbols(const Header& header) const {
    // A body longer than the preamble gives a block-wise search time to find the frame.
    return std::max(coded_symbols(header), 2 * chirp_symbols + 2);
}

int64_t Layout::frame_length(const Header& header) const {
    return 2 * (ramp_length + chirp_length) + int64_t(body_symbols(header)) * symbol_length;
}

int Layout::delay_reach(int prefixes) const {
    return std::min(waveform.fft_size / 2 - 1,
                    prefixes * waveform.cp_length + int(4 * resolution()));
}

Complex Layout::up_chirp(int n) const {
    return Complex(std::polar(1.0, kPi * n * (double(n) / chirp_length - 1) / resolution()));
}

} // namespace chirpim
