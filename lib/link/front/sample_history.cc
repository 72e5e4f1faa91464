// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/sample_history.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// Powers of larger samples would overflow in the correlators; smaller ones would be denormal.
constexpr float kLargest = 1e10f, kSmallest = 1e-15f;

CHIRPIM_VECTORISED void copy_sane(const Complex* in, int count, Complex* out) {
    const float* from = reinterpret_cast<const float*>(in);
    float* to = reinterpret_cast<float*>(out);
#pragma omp simd
    for (int i = 0; i < 2 * count; ++i) {
        const float size = std::fabs(from[i]);
        to[i] = ((size < kLargest) & (size > kSmallest)) ? from[i] : 0.0f;
    }
}

} // namespace

SampleHistory::SampleHistory(int depth) : ring_(depth) {}

void SampleHistory::append(const Complex* samples, int count) {
    const int size = int(ring_.size()), at = int(end_ % size);
    const int before_wrap = std::min(count, size - at);
    copy_sane(samples, before_wrap, ring_.data() + at);
    copy_sane(samples + before_wrap, count - before_wrap, ring_.data());
    end_ += count;
    begin_ = std::max(begin_, end_ - size);
}

void SampleHistory::subtract(int64_t start, int count, const Complex* values) {
    const int64_t size = int64_t(ring_.size()), last = std::min(start + count, end_);
    for (int64_t from = std::max(start, begin_); from < last;) {
        const int length = int(std::min(last - from, size - from % size));
        Complex* samples = &ring_[from % size];
        add_scaled(values + (from - start), -1, samples, length);
        copy_sane(samples, length, samples);
        from += length;
    }
}

void SampleHistory::set_depth(int depth, int most) {
    if (depth <= int(ring_.size()) && 3 * int64_t(depth) > int64_t(ring_.size()))
        return;
    SampleHistory moved(std::min(depth + depth / 2, most));
    const int64_t size = int64_t(ring_.size());
    moved.begin_ = moved.end_ = std::max(begin_, end_ - int64_t(moved.ring_.size()));
    while (moved.end_ < end_) {
        const int64_t at = moved.end_ % size;
        moved.append(&ring_[at], int(std::min(end_ - moved.end_, size - at)));
    }
    *this = std::move(moved);
}

void SampleHistory::restart() {
    begin_ = end_;
}

const Complex* SampleHistory::read(int64_t start, int count, Complex* room) const {
    const int lead = int(std::clamp<int64_t>(begin_ - start, 0, count));
    const int known = int(std::clamp<int64_t>(end_ - start, lead, count)) - lead;
    if (known > 0) {
        const int size = int(ring_.size()), at = int((start + lead) % size);
        const int before_wrap = std::min(known, size - at);
        if (before_wrap == count)
            return &ring_[at];
        std::copy_n(ring_.data() + at, before_wrap, room + lead);
        std::copy_n(ring_.data(), known - before_wrap, room + lead + before_wrap);
    }
    std::fill_n(room, lead, Complex());
    std::fill(room + lead + known, room + count, Complex());
    return room;
}

} // namespace chirpim
