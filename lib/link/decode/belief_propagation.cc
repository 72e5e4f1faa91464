// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/decode/belief_propagation.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <numeric>

namespace chirpim {
namespace {

constexpr int kLanes = 8;
using Lanes = float __attribute__((vector_size(4 * kLanes), may_alias));
// Of a message's sum. Rounding in the transforms leaves about this much, of either sign.
constexpr float kLeastBelief = 1e-8f;

// In place, on 16 values or more.
CHIRPIM_VECTORISED void walsh_hadamard(float* values, int size) {
    Lanes* const x = reinterpret_cast<Lanes*>(values);
    const int count = size / kLanes;
    for (int n = 0; n < count; n += 2) {
        Lanes pair[2] = {x[n], x[n + 1]};
        for (Lanes& a : pair) {
            a = Lanes{a[1], a[0], a[3], a[2], a[5], a[4], a[7], a[6]} +
                a * Lanes{1, -1, 1, -1, 1, -1, 1, -1};
            a = Lanes{a[2], a[3], a[0], a[1], a[6], a[7], a[4], a[5]} +
                a * Lanes{1, 1, -1, -1, 1, 1, -1, -1};
            a = Lanes{a[4], a[5], a[6], a[7], a[0], a[1], a[2], a[3]} +
                a * Lanes{1, 1, 1, 1, -1, -1, -1, -1};
        }
        x[n] = pair[0] + pair[1];
        x[n + 1] = pair[0] - pair[1];
    }
    int step = 2;
    for (; 4 * step <= count; step *= 4)
        for (int first = 0; first < count; first += 4 * step)
            for (int n = first; n < first + step; ++n) {
                const Lanes a = x[n] + x[n + step], b = x[n] - x[n + step];
                const Lanes c = x[n + 2 * step] + x[n + 3 * step];
                const Lanes d = x[n + 2 * step] - x[n + 3 * step];
                x[n] = a + c;
                x[n + step] = b + d;
                x[n + 2 * step] = a - c;
                x[n + 3 * step] = b - d;
            }
    for (int n = 0; step < count && n < step; ++n) {
        const Lanes a = x[n], b = x[n + step];
        x[n] = a + b;
        x[n + step] = a - b;
    }
}

CHIRPIM_VECTORISED float multiply_and_add_up(const float* a, const float* b, float* out, int size) {
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (int n = 0; n < size; ++n)
        sum += out[n] = a[n] * b[n];
    return sum;
}

CHIRPIM_VECTORISED void product(const float* a, const float* b, float* out, int size) {
#pragma omp simd
    for (int n = 0; n < size; ++n)
        out[n] = a[n] * b[n];
}

CHIRPIM_VECTORISED void gather(const float* __restrict from, const int* __restrict places,
                               float scale, float least, float* __restrict out, int size) {
#pragma omp simd
    for (int n = 0; n < size; ++n) {
        const float value = from[places[n]] * scale;
        out[n] = value > least ? value : least;
    }
}

CHIRPIM_VECTORISED void extend(int* table, int count, int term) {
#pragma omp simd
    for (int n = 0; n < count; ++n)
        table[count + n] = table[n] ^ term;
}

} // namespace

void BeliefPropagation::start(const CycleCode& code) {
    code_ = &code;
    size_ = code.field().size();
    likelihoods_.resize(size_t(code.symbols()) * size_);
    messages_.assign(likelihoods_.size(), 1);
    for (Buffer<float>* room : {&after_, &message_})
        room->resize(size_);
    table_.resize(size_);
    values_.resize(code.symbols());
    doubts_.resize(code.symbols());
}

// Multiplying is linear in the bits, so each bit doubles the table.
void BeliefPropagation::tabulate(int exponent, bool is_inverse) {
    const GaloisField& field = code_->field();
    table_[0] = 0;
    for (int bit = 1; bit < size_; bit *= 2)
        extend(table_.data(), bit,
               is_inverse ? field.over(bit, exponent) : field.times(bit, exponent));
}

// A check's terms sum to zero, so each is distributed as the convolution of the others.
void BeliefPropagation::update(int check) {
    const std::vector<CycleCode::End>& ends = code_->ends(check);
    const int count = int(ends.size());
    for (Buffer<float>* room : {&beliefs_, &spectra_, &before_})
        room->resize(std::max(room->size(), size_t(count + 1) * size_));
    std::fill_n(before_.begin(), size_, 1.0f);
    for (int n = 0; n < count; ++n) {
        const size_t row = size_t(ends[n].symbol) * size_, at = size_t(n) * size_;
        const float sum =
            multiply_and_add_up(&likelihoods_[row], &messages_[row], &beliefs_[at], size_);
        tabulate(code_->term(ends[n]).exponent, true);
        gather(&beliefs_[at], table_.data(), 1 / sum, 0, &spectra_[at], size_);
        walsh_hadamard(&spectra_[at], size_);
        if (n + 1 < count)
            product(&before_[at], &spectra_[at], &before_[at + size_], size_);
    }
    std::fill(after_.begin(), after_.end(), 1.0f);
    for (int n = count; n-- > 0;) {
        const int symbol = ends[n].symbol;
        const size_t row = size_t(symbol) * size_, at = size_t(n) * size_;
        product(&before_[at], after_.data(), message_.data(), size_);
        if (n > 0)
            product(after_.data(), &spectra_[at], after_.data(), size_);
        walsh_hadamard(message_.data(), size_);
        tabulate(code_->term(ends[n]).exponent, false);
        gather(message_.data(), table_.data(), 1 / float(size_), kLeastBelief, &messages_[row],
               size_);
        if (code_->term({symbol, 1 - ends[n].side}).check < check) {
            const float sum =
                multiply_and_add_up(&beliefs_[at], &messages_[row], message_.data(), size_);
            values_[symbol] = argmax(message_.data(), size_);
            doubts_[symbol] = 1 - message_[values_[symbol]] / sum;
        }
    }
}

bool BeliefPropagation::iterate() {
    for (int check = 0; check < code_->checks(); ++check)
        update(check);
    return code_->holds(values_);
}

std::vector<int> BeliefPropagation::nearest_codeword() const {
    std::vector<int> order(values_.size()), values = values_;
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return doubts_[a] > doubts_[b]; });
    code_->solve(code_->choose_unknowns(order), values);
    return values;
}

} // namespace chirpim
