// SPDX-License-Identifier: GPL-3.0-or-later
// Sample types and SIMD-aligned storage.
#pragma once

#include <complex>
#include <cstddef>
#include <new>
#include <vector>

namespace chirpim {

using Complex = std::complex<float>;

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kTwoPi = 2 * kPi;

inline constexpr double squared(double x) {
    return x * x;
}

template <typename T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t kAlignment{64};

    AlignedAllocator() = default;
    template <typename U>
    AlignedAllocator(const AlignedAllocator<U>&) {}

    T* allocate(std::size_t n) { return static_cast<T*>(operator new(n * sizeof(T), kAlignment)); }
    void deallocate(T* p, std::size_t) { operator delete(p, kAlignment); }
    bool operator==(const AlignedAllocator&) const { return true; }
    bool operator!=(const AlignedAllocator&) const { return false; }
};

template <typename T>
using Buffer = std::vector<T, AlignedAllocator<T>>;

} // namespace chirpim
