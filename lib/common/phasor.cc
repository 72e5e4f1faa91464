// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/phasor.h"

#include "common/dispatch.h"

namespace chirpim {
namespace {

constexpr int kLanes = 32;

// Calls use(offset, values, count) on successive runs of the phasor. Each run is one stored run
// times a factor kept in double precision, so rounding does not build up.
template <typename Use>
[[gnu::always_inline]] inline void for_each_run(const Phasor& phasor, int count, Use use) {
    alignas(32) float re[kLanes], im[kLanes];
    std::complex<double> turn = phasor.step == 0 ? 1 : std::polar(1.0, phasor.step);
    re[0] = 1;
    im[0] = 0;
#pragma GCC unroll 5
    for (int filled = 1; filled < kLanes; filled *= 2, turn *= turn) {
        const Complex by(turn);
        for (int i = 0; i < filled; ++i) {
            re[filled + i] = re[i] * by.real() - im[i] * by.imag();
            im[filled + i] = re[i] * by.imag() + im[i] * by.real();
        }
    }
    alignas(32) float run[2 * kLanes], quarter_turned[2 * kLanes];
    for (int i = 0; i < kLanes; ++i) {
        run[2 * i] = quarter_turned[2 * i + 1] = re[i];
        run[2 * i + 1] = im[i];
        quarter_turned[2 * i] = -im[i];
    }
    std::complex<double> factor = phasor.first;
    for (int offset = 0; offset < count; offset += kLanes, factor *= turn) {
        const Complex by(factor);
        alignas(32) float values[2 * kLanes];
        for (int i = 0; i < 2 * kLanes; ++i)
            values[i] = run[i] * by.real() + quarter_turned[i] * by.imag();
        if (count - offset >= kLanes)
            use(offset, values, kLanes);
        else
            use(offset, values, count - offset);
    }
}

} // namespace

CHIRPIM_VECTORISED void fill(const Phasor& phasor, Complex* out, int count) {
    for_each_run(phasor, count, [out](int offset, const float* values, int n) {
        float* to = reinterpret_cast<float*>(out + offset);
        for (int i = 0; i < 2 * n; ++i)
            to[i] = values[i];
    });
}

CHIRPIM_VECTORISED void add(const Phasor& phasor, Complex* sum, int count) {
    for_each_run(phasor, count, [sum](int offset, const float* values, int n) {
        float* to = reinterpret_cast<float*>(sum + offset);
        for (int i = 0; i < 2 * n; ++i)
            to[i] += values[i];
    });
}

CHIRPIM_VECTORISED void rotate(const Phasor& phasor, const Complex* in, Complex* out, int count) {
    for_each_run(phasor, count, [in, out](int offset, const float* values, int n) {
        const float* from = reinterpret_cast<const float*>(in + offset);
        float* to = reinterpret_cast<float*>(out + offset);
#pragma GCC ivdep
        for (int i = 0; i < 2 * n; i += 2) {
            const float re = from[i] * values[i] - from[i + 1] * values[i + 1];
            const float im = from[i] * values[i + 1] + from[i + 1] * values[i];
            to[i] = re;
            to[i + 1] = im;
        }
    });
}

} // namespace chirpim
