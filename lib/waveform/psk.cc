// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/psk.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

CHIRPIM_VECTORISED void score_bpsk(const float* re, int count, float* __restrict scores) {
    for (int n = 0; n < count; ++n)
        scores[n] = std::fabs(re[n]);
}

CHIRPIM_VECTORISED void score_qpsk(const float* re, const float* im, int count,
                                   float* __restrict scores) {
    for (int n = 0; n < count; ++n)
        scores[n] = std::max(std::fabs(re[n]), std::fabs(im[n]));
}

CHIRPIM_VECTORISED void score_interleaved_qpsk(const float* values, std::ptrdiff_t count,
                                               float* __restrict scores) {
    for (std::ptrdiff_t n = 0; n < count; ++n)
        scores[n] = std::max(std::fabs(values[2 * n]), std::fabs(values[2 * n + 1]));
}

// The constellation is its own mirror image about every point, so each value is folded into the
// sector between points 0 and 1 in log2(order) steps, with no arctangent.
CHIRPIM_VECTORISED void score_folded(const float* re, const float* im, int count,
                                     const std::complex<double>* points, int order,
                                     float* __restrict scores) {
    constexpr int kBlock = 128;
    float x[kBlock], y[kBlock];
    for (int start = 0; start < count; start += kBlock) {
        const int size = std::min(kBlock, count - start);
        for (int n = 0; n < size; ++n) {
            x[n] = std::fabs(re[start + n]);
            y[n] = std::fabs(im[start + n]);
        }
        for (int middle = order / 8; middle >= 1; middle /= 2) {
            const Complex turn(points[middle]);
            for (int n = 0; n < size; ++n) {
                const float along = x[n] * turn.real() + y[n] * turn.imag();
                y[n] = std::fabs(y[n] * turn.real() - x[n] * turn.imag());
                x[n] = along;
            }
        }
        const Complex next(points[1]);
        for (int n = 0; n < size; ++n)
            scores[start + n] = std::max(x[n], x[n] * next.real() + y[n] * next.imag());
    }
}

} // namespace

Psk::Psk(int order) : order_(order) {
    std::vector<std::complex<double>> points(order);
    for (int phase = 0; phase < order; ++phase) {
        const auto point = std::polar(1.0, kTwoPi * phase / order);
        const bool on_axis = 4 * phase % order == 0;
        points[phase] = {on_axis ? std::round(point.real()) : point.real(),
                         on_axis ? std::round(point.imag()) : point.imag()};
    }
    points_ = std::make_shared<const std::vector<std::complex<double>>>(std::move(points));
}

int Psk::nearest(Complex value) const {
    const float re = value.real(), im = value.imag();
    if (order_ <= 2)
        return order_ == 2 && re < 0;
    if (order_ == 4) {
        const bool steep = std::fabs(im) > std::fabs(re);
        return steep + 2 * ((steep & (im < 0)) | (!steep & (re < 0))); // random, so no branch
    }
    const double steps = std::atan2(double(im), double(re)) * (order_ / kTwoPi);
    return std::isnan(steps) ? 0 : static_cast<int>(std::lround(steps)) & (order_ - 1);
}

void Psk::best_scores(const Complex* values, int count, SplitVector& scratch, float* scores) const {
    if (order_ == 4)
        return score_interleaved_qpsk(parts(values), count, scores);
    scratch.assign(values, count, 1);
    best_scores(scratch, count, scores);
}

void Psk::best_scores(const SplitVector& values, int count, float* scores) const {
    const float *re = values.re.data(), *im = values.im.data();
    if (order_ == 1)
        std::copy_n(re, count, scores);
    else if (order_ == 2)
        score_bpsk(re, count, scores);
    else if (order_ == 4)
        score_qpsk(re, im, count, scores);
    else
        score_folded(re, im, count, points_->data(), order_, scores);
}

} // namespace chirpim
