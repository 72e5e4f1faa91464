// SPDX-License-Identifier: GPL-3.0-or-later
// Within a short block the channel changes little. So each block is filtered, by FFT, with the
// channel as it stands at a few instants, and a polynomial runs through the results.
#include "study/multipath.h"

#include "common/dispatch.h"
#include "common/fft.h"
#include "common/phasor.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim::study {
namespace {

constexpr int kGuard = 384;         // samples either side of a block, for the sinc's tails
constexpr int kTaper = 64;          // of those: a hard edge would ring into the block
constexpr int kBlock = 4096;        // with its guards, unless the echoes need more
constexpr double kMaxSwing = 2;     // radians that the response turns from a block's middle
constexpr double kTolerance = 5e-5; // of the polynomial

// Chebyshev nodes on -1 to 1, enough to follow a phasor that turns by `swing` either way.
std::vector<double> nodes_for(double swing) {
    int count = 1;
    for (double error = swing; error > kTolerance;)
        error *= swing / 2 / ++count;
    std::vector<double> nodes(count);
    for (int k = 0; k < count; ++k)
        nodes[k] = std::cos(kPi * (k + 0.5) / count);
    return nodes;
}

CHIRPIM_VECTORISED std::vector<float> lagrange_weights(const std::vector<double>& nodes,
                                                       std::size_t own, int count, float scale) {
    std::vector<float> weights(count, scale);
    for (std::size_t other = 0; other < nodes.size(); ++other) {
        if (other == own)
            continue;
        const double apart = nodes[own] - nodes[other];
        const auto first = static_cast<float>((1.0 / count - 1 - nodes[other]) / apart);
        const auto slope = static_cast<float>(2.0 / count / apart);
#pragma omp simd
        for (int i = 0; i < count; ++i)
            weights[i] *= first + slope * static_cast<float>(i);
    }
    return weights;
}

CHIRPIM_VECTORISED void add_weighted(const Complex* in, const float* weights, Complex* sum,
                                     int count) {
    const auto* from = reinterpret_cast<const float*>(in);
    auto* to = reinterpret_cast<float*>(sum);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        to[2 * i] += weights[i] * from[2 * i];
        to[2 * i + 1] += weights[i] * from[2 * i + 1];
    }
}

// Makes a spectrum, in the FFT's order, that of the signal `samples` later in time.
void advance(Buffer<Complex>& spectrum, double samples) {
    const int half = static_cast<int>(spectrum.size()) / 2;
    const double step = kPi * samples / half;
    rotate({1, step}, spectrum.data(), spectrum.data(), half);
    rotate({std::polar(1.0, -kPi * samples), step}, &spectrum[half], &spectrum[half], half);
}

Complex gain_at(const Path& path, double time) {
    std::complex<double> sum;
    for (const Ray& ray : path.rays)
        sum += ray.gain * std::polar(1.0, kTwoPi * ray.shift * time);
    return Complex(sum);
}

void cut_window(const Complex* in, std::ptrdiff_t count, std::ptrdiff_t first,
                Buffer<Complex>& window) {
    const auto size = static_cast<std::ptrdiff_t>(window.size());
    std::fill(window.begin(), window.end(), Complex());
    const std::ptrdiff_t begin = std::max<std::ptrdiff_t>(first, 0);
    if (const std::ptrdiff_t end = std::min(first + size, count); begin < end)
        std::copy(in + begin, in + end, &window[begin - first]);
    for (int i = 0; i < kTaper; ++i) {
        const auto rise = static_cast<float>(0.5 - 0.5 * std::cos(kPi * (i + 0.5) / kTaper));
        window[i] *= rise;
        window[size - 1 - i] *= rise;
    }
}

} // namespace

void propagate(const std::vector<Path>& paths, double step, const Complex* in,
               std::ptrdiff_t in_count, Complex* out, std::ptrdiff_t out_count) {
    double earliest = paths[0].delay, latest = earliest, fastest = 0;
    for (const Path& path : paths) {
        earliest = std::min(earliest, path.delay);
        latest = std::max(latest, path.delay);
        for (const Ray& ray : path.rays)
            fastest = std::max(fastest, std::abs(ray.shift));
    }
    const int lead = kGuard + static_cast<int>(std::ceil((latest - earliest) * step));
    const double turn_rate = kPi * std::abs(step - 1) + kTwoPi * fastest;
    int hop = std::max(kBlock, next_power_of_two(4 * lead)) - lead - kGuard;
    if (turn_rate * hop > 2 * kMaxSwing)
        hop = static_cast<int>(std::ceil(2 * kMaxSwing / turn_rate));
    const int size = next_power_of_two(lead + hop + kGuard);
    const double middle = (hop - 1) / 2.0;

    const std::vector<double> nodes = nodes_for(turn_rate * hop / 2);
    std::vector<std::vector<float>> weights;
    for (std::size_t k = 0; k < nodes.size(); ++k)
        weights.push_back(lagrange_weights(nodes, k, hop, 1.0f / static_cast<float>(size)));
    std::vector<Buffer<Complex>> echoes;
    for (const Path& path : paths)
        advance(echoes.emplace_back(size, 1.0f), (earliest - path.delay) * step);

    const Fft forward(size, Fft::Direction::forward), inverse(size, Fft::Direction::inverse);
    Buffer<Complex> window(size), spectrum(size), response(size), filtered(size);
    std::fill_n(out, out_count, Complex());
    for (std::ptrdiff_t done = 0; done < out_count; done += hop) {
        const double centre = static_cast<double>(done) + middle;
        const double place = (centre - earliest) * step - middle, whole = std::floor(place);
        cut_window(in, in_count, static_cast<std::ptrdiff_t>(whole) - lead, window);
        forward(window.data(), spectrum.data());
        for (std::size_t k = 0; k < nodes.size(); ++k) {
            const double instant = nodes[k] * hop / 2;
            if (fastest > 0 || (done == 0 && k == 0)) {
                std::fill(response.begin(), response.end(), Complex());
                for (std::size_t p = 0; p < paths.size(); ++p)
                    add_scaled(echoes[p].data(), gain_at(paths[p], centre + instant),
                               response.data(), size);
            }
            multiply(spectrum.data(), response.data(), filtered.data(), size);
            advance(filtered, place - whole + (step - 1) * instant);
            inverse(filtered.data(), window.data());
            add_weighted(&window[lead], weights[k].data(), out + done,
                         static_cast<int>(std::min<std::ptrdiff_t>(hop, out_count - done)));
        }
    }
}

} // namespace chirpim::study
