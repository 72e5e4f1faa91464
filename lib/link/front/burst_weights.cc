// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/burst_weights.h"

#include "common/dispatch.h"

#include <algorithm>

namespace chirpim {
namespace {

// The block is cut in this many pieces, which are worked on side by side.
constexpr int kLanes = 8;
using Lanes = float __attribute__((vector_size(4 * kLanes), may_alias));

struct Rung {
    float level; // over the floor
    float leave; // chance a sample. Higher chops up weak bursts; lower blanks the gaps in a train.
    float share; // of the jumps that land here
};
// Closer rungs would gain under 0.1 dB. Past the last, a sample is worthless anyway.
constexpr int kRungs = 6;
constexpr Rung kLadder[kRungs] = {{1, 0.01f, 0.75f}, {2.5f, 0.01f, 0.01f}, {7, 0.1f, 0.06f},
                                  {25, 0.3f, 0.06f}, {120, 0.3f, 0.06f},   {1000, 0.3f, 0.06f}};

// (1 + x / 15)^-16 stands in for exp(-x): it is cheap, and forgives an outlier.
// Its base is limited so that nothing underflows, and the top rung explains any power.
constexpr float kTailScale = 15, kLargestBase = 8, kLargestTopBase = 1.5f;

// A square of kLanes rows, in three perfect shuffles.
CHIRPIM_VECTORISED void transpose(const float* in, int in_stride, float* out, int out_stride) {
    Lanes rows[kLanes], mixed[kLanes];
    for (int row = 0; row < kLanes; ++row)
        rows[row] = *reinterpret_cast<const Lanes*>(in + row * in_stride);
#pragma GCC unroll 3
    for (int round = 0; round < 3; ++round) {
#pragma GCC unroll 4
        for (int row = 0; row < kLanes / 2; ++row) {
            const Lanes a = rows[row], b = rows[row + kLanes / 2];
            mixed[2 * row] = Lanes{a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
            mixed[2 * row + 1] = Lanes{a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]};
        }
        std::copy_n(mixed, kLanes, rows);
    }
    for (int row = 0; row < kLanes; ++row)
        *reinterpret_cast<Lanes*>(out + row * out_stride) = rows[row];
}

// In pairs, since each step of the recursions waits for a sum.
[[gnu::always_inline]] inline void add_up(const Lanes* terms, Lanes& sum) {
    static_assert(kRungs == 6);
    sum = (terms[0] + terms[1]) + (terms[2] + terms[3]) + (terms[4] + terms[5]);
}

// Each step's beliefs are in proportion, and not normalised.
CHIRPIM_VECTORISED void run_forward(const Lanes* power, int steps, Lanes* likelihoods,
                                    Lanes* forward) {
    Lanes belief[kRungs];
    for (int rung = 0; rung < kRungs; ++rung)
        belief[rung] = Lanes{} + kLadder[rung].share;
    for (int step = 0; step < steps; ++step) {
        Lanes leavers[kRungs], leaving, total;
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung)
            leavers[rung] = belief[rung] * kLadder[rung].leave;
        add_up(leavers, leaving);
        add_up(belief, total);
        const Lanes scale = 1 / total;
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung) {
            const Rung& r = kLadder[rung];
            Lanes base = 1 + power[step] * (1 / (kTailScale * r.level));
            const float largest = rung + 1 < kRungs ? kLargestBase : kLargestTopBase;
            base = base < largest ? base : Lanes{} + largest;
            for (int squaring = 0; squaring < 4; ++squaring)
                base *= base;
            const Lanes likelihood = likelihoods[step * kRungs + rung] = (1 / r.level) / base;
            forward[step * kRungs + rung] = belief[rung] =
                (belief[rung] - leavers[rung] + leaving * r.share) * scale * likelihood;
        }
    }
}

CHIRPIM_VECTORISED void run_backward(const Lanes* likelihoods, const Lanes* forward, int steps,
                                     Lanes* weights) {
    Lanes future[kRungs];
    for (Lanes& value : future)
        value = Lanes{} + 1;
    for (int step = steps; step-- > 0;) {
        Lanes total{}, weight{}, landers[kRungs], landing;
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung) {
            const Lanes belief = forward[step * kRungs + rung] * future[rung];
            total += belief;
            weight += belief * (1 / kLadder[rung].level);
            future[rung] *= likelihoods[step * kRungs + rung];
            landers[rung] = future[rung] * kLadder[rung].share;
        }
        weights[step] = weight / total;
        add_up(landers, landing);
        const Lanes scale = 1 / landing;
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung)
            future[rung] = future[rung] * (1 - kLadder[rung].leave) * scale + kLadder[rung].leave;
    }
}

} // namespace

BurstWeights::BurstWeights(int size)
    : size_(size), lanes_(size), likelihoods_(size * kRungs), forward_(size * kRungs) {}

void BurstWeights::operator()(float* values) {
    const int steps = size_ / kLanes;
    const auto as_lanes = [](Buffer<float>& buffer) {
        return reinterpret_cast<Lanes*>(buffer.data());
    };
    for (int step = 0; step < steps; step += kLanes)
        transpose(values + step, steps, &lanes_[step * kLanes], kLanes);
    run_forward(as_lanes(lanes_), steps, as_lanes(likelihoods_), as_lanes(forward_));
    run_backward(as_lanes(likelihoods_), as_lanes(forward_), steps, as_lanes(lanes_));
    for (int step = 0; step < steps; step += kLanes)
        transpose(&lanes_[step * kLanes], kLanes, values + step, steps);
}

} // namespace chirpim
