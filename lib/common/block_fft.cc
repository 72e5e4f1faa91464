// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/block_fft.h"

#include "common/dispatch.h"
#include "common/quad.h"
#include "common/table_cache.h"
#include "common/vector_math.h"

namespace chirpim {
namespace {

CHIRPIM_INLINE void times_j(Quad& x) {
    x = Quad{x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6]} * Quad{-1, 1, -1, 1, -1, 1, -1, 1};
}

// x *= w when sign is 1, and conj(w) when it is -1.
template <int sign>
CHIRPIM_INLINE void twist(Quad& x, const Complex* twiddle) {
    const Quad w = quad_at(twiddle).value;
    Quad turned = x;
    times_j(turned);
    x = x * Quad{w[0], w[0], w[2], w[2], w[4], w[4], w[6], w[6]} +
        float(sign) * (turned * Quad{w[1], w[1], w[3], w[3], w[5], w[5], w[7], w[7]});
}

// A four-point DFT with the kernel exp(sign 2 pi j / 4).
template <int sign>
CHIRPIM_INLINE void butterfly(Quad& a, Quad& b, Quad& c, Quad& d) {
    const Quad even_sum = a + c, even_difference = a - c, odd_sum = b + d;
    Quad odd_difference = sign > 0 ? b - d : d - b;
    times_j(odd_difference);
    a = even_sum + odd_sum;
    b = even_difference + odd_difference;
    c = even_sum - odd_sum;
    d = even_difference - odd_difference;
}

// The first pass of the forward transform (sign -1), or the last of the inverse (sign 1).
template <int sign>
CHIRPIM_INLINE void radix4_pass(const Complex* in, int in_stride, const Complex* twiddles,
                                int count, Complex* out, int out_stride, float scale = 1) {
    for (int n = 0; n < count; n += kQuad, twiddles += 3 * kQuad) {
        Quad a = quad_at(in + n).value;
        Quad b = quad_at(in + n + in_stride).value;
        Quad c = quad_at(in + n + 2 * in_stride).value;
        Quad d = quad_at(in + n + 3 * in_stride).value;
        if (sign < 0)
            butterfly<sign>(a, b, c, d);
        twist<sign>(b, twiddles);
        twist<sign>(c, twiddles + kQuad);
        twist<sign>(d, twiddles + 2 * kQuad);
        if (sign > 0) {
            butterfly<sign>(a, b, c, d);
            a *= scale;
            b *= scale;
            c *= scale;
            d *= scale;
        }
        quad_at(out + n).value = a;
        quad_at(out + n + out_stride).value = b;
        quad_at(out + n + 2 * out_stride).value = c;
        quad_at(out + n + 3 * out_stride).value = d;
    }
}

CHIRPIM_VECTORISED void split(const Complex* in, const Complex* twiddles, int quarter, Complex* out,
                              int stride) {
    radix4_pass<-1>(in, quarter, twiddles, quarter, out, stride);
}

CHIRPIM_VECTORISED void join(const Complex* in, int stride, const Complex* twiddles, int quarter,
                             Complex* out, float scale) {
    radix4_pass<1>(in, stride, twiddles, quarter, out, quarter, scale);
}

Buffer<Complex> twiddles_for(int size) {
    Buffer<Complex> twiddles;
    twiddles.reserve(3 * size / 4);
    for (int first = 0; first < size / 4; first += kQuad)
        for (int r = 1; r < 4; ++r)
            for (int n = first; n < first + kQuad; ++n)
                twiddles.emplace_back(std::polar(1.0, kTwoPi * r * n / size));
    return twiddles;
}

} // namespace

BlockFft::BlockFft(int size)
    : quarter_(size / 4), stride_(quarter_ + 72), forward_(quarter_, Fft::Direction::forward),
      inverse_(quarter_, Fft::Direction::inverse) {
    constexpr size_t kKeptSizes = 8; // all that the presets use
    static TableCache<int, Buffer<Complex>> tables(kKeptSizes);
    twiddles_ = tables.get(size, [size] { return twiddles_for(size); });
}

// Five quarters, which all of a thread's transforms share.
Complex* BlockFft::scratch() const {
    thread_local Buffer<Complex> room;
    room.resize(std::max<size_t>(room.size(), 5 * stride_));
    return room.data();
}

void BlockFft::forward(const Complex* samples, Complex* spectrum) {
    Complex* room = scratch();
    split(samples, twiddles_->data(), quarter_, room, stride_);
    for (int r = 0; r < 4; ++r)
        forward_(room + r * stride_, spectrum + r * quarter_);
}

void BlockFft::inverse(const Complex* spectrum, Complex* samples) {
    Complex* room = scratch();
    for (int r = 0; r < 4; ++r)
        inverse_(spectrum + r * quarter_, room + r * stride_);
    join(room, stride_, twiddles_->data(), quarter_, samples, 1 / float(size()));
}

void BlockFft::correlate(const Complex* spectrum, const Complex* response, Complex* samples,
                         float scale) {
    Complex* room = scratch();
    for (int r = 0; r < 4; ++r) {
        multiply_conjugate(spectrum + r * quarter_, response + r * quarter_, room + 4 * stride_,
                           quarter_);
        inverse_(room + 4 * stride_, room + r * stride_);
    }
    join(room, stride_, twiddles_->data(), quarter_, samples, scale);
}

} // namespace chirpim
