// SPDX-License-Identifier: GPL-3.0-or-later
// Working space in an object that gets copied: what it holds is not worth copying.
#pragma once

namespace chirpim {

template <typename Storage>
struct Scratch : Storage {
    using Storage::Storage;
    Scratch(const Scratch&) = default;
    Scratch& operator=(const Scratch&) { return *this; }
};

} // namespace chirpim
