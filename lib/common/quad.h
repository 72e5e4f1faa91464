// SPDX-License-Identifier: GPL-3.0-or-later
// Four interleaved complex values in a vector register. Compilers do not find the shuffles that
// complex arithmetic needs by themselves.
#pragma once

#define CHIRPIM_INLINE [[gnu::always_inline]] inline

namespace chirpim {

using Quad = float __attribute__((vector_size(32)));
inline constexpr int kQuad = 4;

// A Quad at any address. Clang ignores a lowered alignment on an alias, but keeps it on a struct.
struct [[gnu::packed, gnu::may_alias]] StoredQuad {
    Quad value;
};
static_assert(alignof(StoredQuad) == 1);

CHIRPIM_INLINE const StoredQuad& quad_at(const void* values) {
    return *static_cast<const StoredQuad*>(values);
}

CHIRPIM_INLINE StoredQuad& quad_at(void* values) {
    return *static_cast<StoredQuad*>(values);
}

} // namespace chirpim
