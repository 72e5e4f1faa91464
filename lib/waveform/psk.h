// SPDX-License-Identifier: GPL-3.0-or-later
// The PSK constellation: point p is exp(2 pi j p / order).
#pragma once

#include "common/vector_math.h"

#include <memory>

namespace chirpim {

class Psk {
public:
    explicit Psk(int order); // a power of two

    int order() const { return order_; }
    std::complex<double> exact_point(int phase) const { return (*points_)[phase]; }
    Complex point(int phase) const { return Complex(exact_point(phase)); }

    // The point nearest to `value`; a valid one even for NaN.
    int nearest(Complex value) const;

    // Re(value * conj(point)).
    float score(Complex value, int phase) const {
        const Complex p = point(phase);
        return value.real() * p.real() + value.imag() * p.imag();
    }

    // The score of each of the first `count` values against its nearest point.
    void best_scores(const SplitVector& values, int count, float* scores) const;
    void best_scores(const Complex* values, int count, SplitVector& scratch, float* scores) const;

private:
    int order_;
    std::shared_ptr<const std::vector<std::complex<double>>> points_;
};

} // namespace chirpim
