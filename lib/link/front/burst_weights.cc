// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/burst_weights.h"

#include "common/dispatch.h"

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
constexpr float kTailScale = 15, kLargestBase = 8;

CHIRPIM_VECTORISED void run_forward(const Lanes* power, int steps, Lanes* likelihoods,
                                    Lanes* forward) {
    Lanes belief[kRungs];
    for (int rung = 0; rung < kRungs; ++rung)
        belief[rung] = Lanes{} + kLadder[rung].share;
    for (int step = 0; step < steps; ++step) {
        Lanes leaving{}, total{};
        for (int rung = 0; rung < kRungs; ++rung)
            leaving += belief[rung] * kLadder[rung].leave;
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung) {
            const Rung& r = kLadder[rung];
            Lanes base = 1 + power[step] * (1 / (kTailScale * r.level));
            const float largest = rung + 1 < kRungs ? kLargestBase : 1.5f;
            base = base < largest ? base : Lanes{} + largest;
            Lanes likelihood = 1 / base;
            for (int squaring = 0; squaring < 4; ++squaring)
                likelihood *= likelihood;
            likelihood *= 1 / r.level;
            likelihoods[step * kRungs + rung] = likelihood;
            belief[rung] = (belief[rung] * (1 - r.leave) + leaving * r.share) * likelihood;
            total += belief[rung];
        }
        total = 1 / total;
        for (int rung = 0; rung < kRungs; ++rung)
            forward[step * kRungs + rung] = belief[rung] *= total;
    }
}

CHIRPIM_VECTORISED void run_backward(const Lanes* likelihoods, const Lanes* forward, int steps,
                                     Lanes* weights) {
    Lanes future[kRungs];
    for (Lanes& value : future)
        value = Lanes{} + 1;
    for (int step = steps; step-- > 0;) {
        Lanes total{}, weight{}, landing{};
#pragma GCC unroll 6
        for (int rung = 0; rung < kRungs; ++rung) {
            const Lanes belief = forward[step * kRungs + rung] * future[rung];
            total += belief;
            weight += belief * (1 / kLadder[rung].level);
            future[rung] *= likelihoods[step * kRungs + rung];
            landing += future[rung] * kLadder[rung].share;
        }
        weights[step] = weight / total;
        landing = 1 / landing;
        for (int rung = 0; rung < kRungs; ++rung)
            future[rung] = future[rung] * landing * (1 - kLadder[rung].leave) + kLadder[rung].leave;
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
    for (int lane = 0; lane < kLanes; ++lane)
        for (int step = 0; step < steps; ++step)
            lanes_[step * kLanes + lane] = values[lane * steps + step];
    run_forward(as_lanes(lanes_), steps, as_lanes(likelihoods_), as_lanes(forward_));
    run_backward(as_lanes(likelihoods_), as_lanes(forward_), steps, as_lanes(lanes_));
    for (int lane = 0; lane < kLanes; ++lane)
        for (int step = 0; step < steps; ++step)
            values[lane * steps + step] = lanes_[step * kLanes + lane];
}

} // namespace chirpim
