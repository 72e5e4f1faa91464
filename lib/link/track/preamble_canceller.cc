// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/preamble_canceller.h"

#include <algorithm>

namespace chirpim {

PreambleCanceller::PreambleCanceller(const Layout& layout, CleanStream& stream)
    : layout_(layout), stream_(stream) {}

void PreambleCanceller::subtract(const Anchor& anchor,
                                 const std::vector<PathEstimator::Path>& paths) {
    const int length = layout_.chirp_length, piece = layout_.symbol_length;
    for (int n = int(chirp_.size()); n < length; ++n)
        chirp_.push_back(layout_.up_chirp(n));
    samples_.resize(piece);
    for (const int slope : {1, -1}) {
        // A delayed chirp is the same chirp at another frequency.
        replica_.assign(length, Complex());
        const double sweep = slope * kPi / layout_.resolution();
        for (const auto& [delay, gain] : paths)
            add({gain * std::polar(1.0, sweep * delay * (delay / length + 1)),
                 kTwoPi * anchor.frequency - 2 * sweep * delay / length},
                replica_.data(), length);
        if (slope > 0)
            multiply(replica_.data(), chirp_.data(), replica_.data(), length);
        else
            multiply_conjugate(replica_.data(), chirp_.data(), replica_.data(), length);

        // Gain and phase are fitted anew for each symbol's length, as they are for the symbols.
        for (int at = 0; at < length; at += piece) {
            const int64_t start = anchor.middle - (slope > 0 ? length : 0) + at;
            const Complex* heard = stream_.read(anchor.view, start, piece, samples_.data());
            const Complex gain = dot_conjugate(heard, &replica_[at], piece) /
                                 (energy(&replica_[at], piece) + 1e-30f);
            rotate({gain, 0}, &replica_[at], samples_.data(), piece);
            stream_.subtract(start, piece, samples_.data());
        }
    }
}

} // namespace chirpim
