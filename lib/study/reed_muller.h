// SPDX-License-Identifier: GPL-3.0-or-later
// Exact maximum-likelihood decoding of complementary sequences from Reed-Muller cosets.
#pragma once

#include "common/buffer.h"

#include <cstdint>

namespace chirpim::study {

// A codeword is 2^m blocks. Block x of coset p holds one of two seed sequences, times a sign,
// times j^(c_0 + sum_i c_(i+1) x_i), where x_i is bit i of x and each c is 0 to 3.
// One decoder must not be used from two threads at once.
class ReedMullerDecoder {
public:
    static constexpr int kMaxOrder = 12;
    static constexpr int kMaxCosets = 1024;
    static constexpr int kMaxSeedLength = 4096;

    // `seeds` is (2, seed_length). `weights` is (cosets, 2, 2^m): the factor, 0 or +-1, of each
    // seed in each block.
    ReedMullerDecoder(int order, int seed_length, int cosets, const Complex* seeds,
                      const float* weights);

    // Finds the codeword s that maximises Re sum_k conj(s_k) matched_k, and writes its coset and
    // c_0 ... c_m to `word`. Input that is not finite gives all zeros.
    void decode(const Complex* matched, std::int32_t* word);

    int length() const { return blocks_ * seed_length_; }
    int word_size() const { return order_ + 2; }

private:
    // A node of the search: the last coefficients are chosen, two bits each in `digits`.
    struct Node {
        float bound;
        std::uint32_t digits;
    };

    bool correlate_seeds(const Complex* matched);
    void expand_cosets();
    void search_from(Node node);
    void descend(const float* values, int size, std::uint32_t digits, float* scratch);

    int order_;
    int blocks_;
    int seed_length_;
    int cosets_;
    int front_depth_;
    Buffer<Complex> seeds_;
    Buffer<float> weights_;

    // Vectors of complex values are stored as all real parts, then all imaginary parts.
    Buffer<float> correlations_;
    Buffer<float> front_;
    Buffer<float> front_bounds_;
    Buffer<float> scratch_;
    std::vector<Node> survivors_;

    std::uint32_t coset_ = 0;
    std::uint32_t best_coset_ = 0;
    Node best_{};
    Complex best_sum_;
};

} // namespace chirpim::study
