// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes the header by trying every one there is. Nothing has been decided yet that could steady
// the phase, so the comparison barely counts it, and lets it move between symbols at a price.
#pragma once

#include "common/work_budget.h"
#include "link/frame/bits.h"
#include "link/frame/layout.h"
#include "waveform/index_code.h"
#include "waveform/psk.h"

namespace chirpim {

class HeaderDecoder {
public:
    HeaderDecoder(const Layout& layout, WorkBudget& budget);

    // `matched` holds the matched-filter output of each header symbol over half its noise, and
    // `chirps` what was decided for them; on return it holds what the returned header would have
    // sent. Only a header that arrives with no error can be of an unknown kind.
    // If the channel `may_have_moved` since the preamble, its shape is treated as unknown too.
    Header decode(const Complex* matched, Chirp* chirps, bool may_have_moved);

private:
    struct Cell {
        int place; // in `matched`
        Complex conjugate_point;
    };

    using Cells = std::vector<Cell>; // the chirps of every known header

    int search_coherently(const Complex* matched);
    int search_any_shape(const Complex* matched) const;
    double gather(const Complex* matched, int number, int word) const;
    void encode(const Header& header, Chirp* chirps) const;
    std::shared_ptr<const Cells> list_headers() const;

    const Layout& layout_;
    WorkBudget& budget_;
    int words_;
    IndexCode index_code_;
    Bytes bits_;
    std::vector<Complex> parts_; // of one header's correlation, a symbol each
    std::shared_ptr<const Cells> cells_;
};

} // namespace chirpim
