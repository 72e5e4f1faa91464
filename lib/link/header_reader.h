// SPDX-License-Identifier: GPL-3.0-or-later
// Reads a frame's header, and weighs the evidence that it is one.
#pragma once

#include "link/decode/depth.h"
#include "link/decode/header_decoder.h"
#include "link/track/symbol_tracker.h"

namespace chirpim {

// What the header's symbols show, before anything is learnt from them.
struct HeaderChoice {
    std::vector<Header> headers; // the likeliest first
    std::vector<Chirp> decided;
    std::vector<double> snrs; // of each symbol's best word
};

struct HeaderReading {
    bool is_believed = false;     // or it is more likely noise or another frame's data
    bool is_contradicted = false; // other words fit its symbols far better
    double evidence = 0;          // nats
    int corrected_symbols = 0;
};

// It keeps nothing from one frame to the next.
class HeaderReader {
public:
    explicit HeaderReader(const Layout& layout);

    // For both, the tracker has just taken in a preamble with this evidence.
    HeaderChoice choose(SymbolTracker& tracker, double preamble_evidence, Depth depth);
    // The tracker learns from the symbols of this header.
    HeaderReading read(SymbolTracker& tracker, double preamble_evidence, const HeaderChoice& choice,
                       const Header& header);
    // The chirps that send a header.
    std::vector<Chirp> chirps_of(const Header& header) const;

private:
    const Layout& layout_;
    int words_;
    HeaderDecoder decoder_;
    Buffer<Complex> matched_;
};

} // namespace chirpim
