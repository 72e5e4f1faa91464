// SPDX-License-Identifier: GPL-3.0-or-later
// The recursion folds the upper half of the blocks onto the lower in four ways, one for each
// value of the top coefficient. Whatever the remaining coefficients are, they turn each value by
// a multiple of 90 degrees, so sum max(|re|, |im|) bounds the metric below a node and equals it
// at a leaf. Branches that cannot beat the best leaf so far are cut, which loses nothing.
#include "study/reed_muller.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace chirpim::study {
namespace {

// At this depth the right node usually has the highest bound, so the search starts from there.
constexpr int kFrontDepth = 2;

inline float reach(float re, float im) {
    const float a = std::fabs(re), b = std::fabs(im);
    return a > b ? a : b;
}

inline float store(float* out, int stride, float re, float im) {
    out[0] = re;
    out[stride] = im;
    return reach(re, im);
}

// Writes the four children of `size` values, one after the other, and their bounds.
CHIRPIM_VECTORISED void fold(const float* values, int size, float* children, float* bounds) {
    const int half = size / 2;
    float sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
#pragma omp simd reduction(+ : sum0, sum1, sum2, sum3)
    for (int i = 0; i < half; ++i) {
        const float ar = values[i], br = values[half + i];
        const float ai = values[size + i], bi = values[size + half + i];
        float* out = children + i;
        sum0 += store(out + 0 * half, half, ar + br, ai + bi);
        sum1 += store(out + 2 * half, half, ar + bi, ai - br);
        sum2 += store(out + 4 * half, half, ar - br, ai - bi);
        sum3 += store(out + 6 * half, half, ar - bi, ai + br);
    }
    bounds[0] = sum0, bounds[1] = sum1, bounds[2] = sum2, bounds[3] = sum3;
}

CHIRPIM_VECTORISED void mix(const float* correlations, const float* weights, int size, float* out) {
    const float* second = correlations + 2 * size;
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        out[i] = weights[i] * correlations[i] + weights[size + i] * second[i];
        out[size + i] = weights[i] * correlations[size + i] + weights[size + i] * second[size + i];
    }
}

} // namespace

ReedMullerDecoder::ReedMullerDecoder(int order, int seed_length, int cosets, const Complex* seeds,
                                     const float* weights)
    : order_(order), blocks_(1 << order), seed_length_(seed_length), cosets_(cosets),
      front_depth_(order < kFrontDepth ? 1 : kFrontDepth), seeds_(seeds, seeds + 2 * seed_length),
      weights_(weights, weights + 2 * cosets * blocks_), correlations_(4 * blocks_),
      front_((2 * cosets * blocks_) << front_depth_), front_bounds_(cosets << (2 * front_depth_)),
      scratch_(8 * blocks_) {
    survivors_.reserve(front_bounds_.size());
}

void ReedMullerDecoder::decode(const Complex* matched, std::int32_t* word) {
    std::fill_n(word, word_size(), 0);
    if (!correlate_seeds(matched))
        return;
    expand_cosets();

    best_ = {-1, 0};
    const auto top = std::max_element(front_bounds_.begin(), front_bounds_.end());
    const auto first = static_cast<std::uint32_t>(top - front_bounds_.begin());
    search_from({*top, first});
    survivors_.clear();
    for (std::uint32_t node = 0; node < front_bounds_.size(); ++node)
        if (front_bounds_[node] > best_.bound && node != first)
            survivors_.push_back({front_bounds_[node], node});
    for (const Node& node : survivors_)
        if (node.bound > best_.bound)
            search_from(node);

    const float re = best_sum_.real(), im = best_sum_.imag();
    word[0] = static_cast<std::int32_t>(best_coset_);
    word[1] = std::fabs(re) >= std::fabs(im) ? (re >= 0 ? 0 : 2) : (im >= 0 ? 1 : 3);
    for (int bit = 0; bit < order_; ++bit)
        word[2 + bit] = (best_.digits >> (2 * bit)) & 3;
}

bool ReedMullerDecoder::correlate_seeds(const Complex* matched) {
    float total = 0;
    for (int seed = 0; seed < 2; ++seed) {
        const Complex* taps = &seeds_[seed * seed_length_];
        float* out = &correlations_[2 * seed * blocks_];
        for (int block = 0; block < blocks_; ++block) {
            Complex sum = 0;
            for (int i = 0; i < seed_length_; ++i)
                sum += matched[block * seed_length_ + i] * std::conj(taps[i]);
            out[block] = sum.real();
            out[blocks_ + block] = sum.imag();
            total += std::fabs(sum.real()) + std::fabs(sum.imag());
        }
    }
    return total < std::numeric_limits<float>::max() / 2; // so no later sum can overflow
}

void ReedMullerDecoder::expand_cosets() {
    float* root = scratch_.data();
    float* children = root + 2 * blocks_;
    for (int coset = 0; coset < cosets_; ++coset) {
        mix(correlations_.data(), &weights_[2 * coset * blocks_], blocks_, root);
        float* values = &front_[(2 * coset * blocks_) << front_depth_];
        float* bounds = &front_bounds_[coset << (2 * front_depth_)];
        if (front_depth_ == 1) {
            fold(root, blocks_, values, bounds);
            continue;
        }
        fold(root, blocks_, children, bounds);
        for (int c = 0; c < 4; ++c)
            fold(children + c * blocks_, blocks_ / 2, values + 2 * c * blocks_, bounds + 4 * c);
    }
}

// Here `node.digits` is the node's place in the front: its coset, then its coefficients.
void ReedMullerDecoder::search_from(Node node) {
    const int size = blocks_ >> front_depth_;
    const int digit_bits = 2 * front_depth_;
    coset_ = node.digits >> digit_bits;
    descend(&front_[2 * size * node.digits], size, node.digits & ((1u << digit_bits) - 1),
            scratch_.data());
}

void ReedMullerDecoder::descend(const float* values, int size, std::uint32_t digits,
                                float* scratch) {
    if (size == 1) {
        best_ = {reach(values[0], values[1]), digits};
        best_coset_ = coset_;
        best_sum_ = {values[0], values[1]};
        return;
    }
    float bounds[4];
    fold(values, size, scratch, bounds);
    while (std::max(std::max(bounds[0], bounds[1]), std::max(bounds[2], bounds[3])) > best_.bound) {
        const auto c = static_cast<std::uint32_t>(std::max_element(bounds, bounds + 4) - bounds);
        bounds[c] = -1;
        descend(scratch + c * size, size / 2, digits << 2 | c, scratch + 4 * size);
    }
}

} // namespace chirpim::study
