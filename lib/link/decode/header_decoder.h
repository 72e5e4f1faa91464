// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes the header by trying every one there is. Nothing has been decided yet that could steady
// the phase, so the comparison barely counts it, and lets it move between symbols at a price.
#pragma once

#include "link/frame/bits.h"
#include "link/frame/layout.h"
#include "waveform/index_code.h"
#include "waveform/psk.h"

#include <memory>

namespace chirpim {

class HeaderDecoder {
public:
    explicit HeaderDecoder(const Layout& layout);

    // `matched` holds the matched-filter output of each header symbol over half its noise, and
    // `chirps` what was decided for them. Returns the likeliest header, then any that come close.
    // Only a header that arrives with no error can be of an unknown kind.
    // If the channel `may_have_moved` since the preamble, its shape is treated as unknown too.
    std::vector<Header> decode(const Complex* matched, const Chirp* chirps, bool may_have_moved);
    void encode(const Header& header, Chirp* chirps) const;

private:
    // The chirps of every known header.
    struct Cells {
        std::vector<int> places; // in `matched`
        Bytes phases;
    };

    std::vector<Header> search_coherently(const Complex* matched);
    Header search_any_shape(const Complex* matched) const;
    double gather(const Complex* matched, int number, int word) const;
    Cells list_headers() const;

    const Layout& layout_;
    int words_, known_headers_;
    IndexCode index_code_;
    Psk psk_;
    Bytes bits_;
    std::vector<float> magnitudes_; // of `matched`
    std::vector<Complex> parts_;    // of one header's correlation, a symbol each
    std::shared_ptr<const Cells> cells_;
};

} // namespace chirpim
