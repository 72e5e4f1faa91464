// SPDX-License-Identifier: GPL-3.0-or-later
// Four interleaved complex values in a vector register. Compilers do not find the shuffles that
// complex arithmetic needs by themselves.
#pragma once

#include "common/buffer.h"

#define CHIRPIM_INLINE [[gnu::always_inline]] inline

namespace chirpim {

using Quad = float __attribute__((vector_size(32), aligned(4), may_alias));
inline constexpr int kQuad = 4;

CHIRPIM_INLINE const Quad& quad_at(const Complex* values) {
    return *reinterpret_cast<const Quad*>(values);
}

CHIRPIM_INLINE Quad& quad_at(Complex* values) {
    return *reinterpret_cast<Quad*>(values);
}

} // namespace chirpim
