// SPDX-License-Identifier: GPL-3.0-or-later
// GF(2^bits). An element is a polynomial in alpha, with the constant term as its lowest bit.
#pragma once

#include <cstdint>
#include <vector>

namespace chirpim {

inline constexpr int kLeastFieldBits = 4, kMostFieldBits = 14;

class GaloisField {
public:
    explicit GaloisField(int bits) : bits_(bits), powers_(2 * order()), logarithms_(size()) {
        constexpr int kPrimitive[] = {0x13,  0x25,  0x43,   0x89,   0x11D, 0x211,
                                      0x409, 0x805, 0x1053, 0x201B, 0x4443};
        for (int exponent = 0, value = 1; exponent < order(); ++exponent) {
            powers_[exponent] = powers_[exponent + order()] = uint16_t(value);
            logarithms_[value] = uint16_t(exponent);
            value = value << 1 ^ (value >> (bits - 1) ? kPrimitive[bits - kLeastFieldBits] : 0);
        }
    }

    int bits() const { return bits_; }
    int size() const { return 1 << bits_; }
    int order() const { return size() - 1; } // of alpha
    // `value` times or over alpha^exponent, for an exponent from 0 to order() - 1.
    int times(int value, int exponent) const {
        return value ? powers_[logarithms_[value] + exponent] : 0;
    }
    int over(int value, int exponent) const { return times(value, (order() - exponent) % order()); }
    int logarithm(int value) const { return logarithms_[value]; }

private:
    int bits_;
    std::vector<uint16_t> powers_, logarithms_;
};

} // namespace chirpim
