// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/sync/channel_sounding.h"

#include "common/dispatch.h"

#include <algorithm>

namespace chirpim {
namespace {

CHIRPIM_VECTORISED void mix(float* into, float keep, const float* from, float share, int count) {
#pragma omp simd
    for (int i = 0; i < count; ++i)
        into[i] = keep * into[i] + share * from[i];
}

CHIRPIM_VECTORISED void match(const Complex* received, const Complex* bins, const Complex* shape,
                              Sounding& sounding) {
    const float* y = reinterpret_cast<const float*>(received);
    const float* x = reinterpret_cast<const float*>(bins);
    const float* c = reinterpret_cast<const float*>(shape);
    float* matched = reinterpret_cast<float*>(sounding.matched.data());
    float* weight = sounding.weight.data();
    const int count = int(sounding.weight.size());
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float sent_re = x[2 * i] * c[2 * i] - x[2 * i + 1] * c[2 * i + 1];
        const float sent_im = x[2 * i] * c[2 * i + 1] + x[2 * i + 1] * c[2 * i];
        const float re = y[2 * i], im = y[2 * i + 1];
        matched[2 * i] = re * sent_re + im * sent_im;
        matched[2 * i + 1] = im * sent_re - re * sent_im;
        weight[i] = sent_re * sent_re + sent_im * sent_im;
    }
}

// Sums over subcarriers, plain and weighted by powers of the frequency.
struct Moments {
    std::complex<double> match0, match1;
    double energy0, energy1, energy2;
};

CHIRPIM_VECTORISED Moments moments(const Sounding& sounding, const Complex* channel, int lowest,
                                   float spacing) {
    const float* a = reinterpret_cast<const float*>(sounding.matched.data());
    const float* h = reinterpret_cast<const float*>(channel);
    const float* weight = sounding.weight.data();
    const int count = int(sounding.weight.size());
    float re0 = 0, im0 = 0, re1 = 0, im1 = 0, w0 = 0, w1 = 0, w2 = 0;
#pragma omp simd reduction(+ : re0, im0, re1, im1, w0, w1, w2)
    for (int i = 0; i < count; ++i) {
        const float f = float(lowest + i) * spacing, hr = h[2 * i], hi = h[2 * i + 1];
        const float re = a[2 * i] * hr + a[2 * i + 1] * hi, im = a[2 * i + 1] * hr - a[2 * i] * hi;
        const float w = weight[i] * (hr * hr + hi * hi);
        re0 += re;
        im0 += im;
        re1 += f * re;
        im1 += f * im;
        w0 += w;
        w1 += f * w;
        w2 += f * f * w;
    }
    return {{re0, im0}, {re1, im1}, w0, w1, w2};
}

} // namespace

void Sounding::assign(const Complex* received, const Complex* bins, const Complex* shape) {
    match(received, bins, shape, *this);
}

void Sounding::blend(float keep, const Sounding& other, float share) {
    const int count = int(weight.size());
    mix(reinterpret_cast<float*>(matched.data()), keep,
        reinterpret_cast<const float*>(other.matched.data()), share, 2 * count);
    mix(weight.data(), keep, other.weight.data(), share, count);
}

Misfit compare(const Layout& layout, const Sounding& sounding, const Complex* channel) {
    const Moments m = moments(sounding, channel, layout.waveform.lowest_subcarrier(),
                              float(kTwoPi / layout.waveform.fft_size));
    Misfit fit;
    fit.energy = m.energy0;
    const double match = std::norm(m.match0);
    if (!(m.energy0 > 0 && match > 0))
        return fit;
    fit.gain = std::sqrt(match) / m.energy0;
    fit.phase = std::arg(m.match0);
    fit.centroid = m.energy1 / m.energy0;
    fit.delay_energy = std::max(m.energy2 - fit.centroid * m.energy1, 0.0);
    if (fit.delay_energy > 0) {
        const double slope = std::imag(m.match1 * std::conj(m.match0)) / match * m.energy0;
        // The linear estimate holds only within the main lobe.
        const double limit = layout.resolution() / 2;
        fit.delay = std::clamp(-slope / fit.delay_energy, -limit, limit);
    }
    return fit;
}

Phasor delay_ramp(const Layout& layout, double phase, double delay) {
    const double step = -kTwoPi * delay / layout.waveform.fft_size;
    return {std::polar(1.0, phase + step * layout.waveform.lowest_subcarrier()), step};
}

void shift_spectrum(const Layout& layout, double phase, double delay, Complex* spectrum) {
    rotate(delay_ramp(layout, phase, delay), spectrum, spectrum, layout.waveform.subcarriers);
}

void gather_subcarriers(const Layout& layout, const Complex* bins, Complex* spectrum) {
    const int negative = -layout.waveform.lowest_subcarrier();
    std::copy_n(bins + layout.waveform.fft_size - negative, negative, spectrum);
    std::copy_n(bins, layout.waveform.subcarriers - negative, spectrum + negative);
}

} // namespace chirpim
