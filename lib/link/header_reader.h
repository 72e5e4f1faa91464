// SPDX-License-Identifier: GPL-3.0-or-later
// Reads a frame's header, and weighs the evidence that it is one.
#pragma once

#include "link/decode/header_decoder.h"
#include "link/track/symbol_tracker.h"

namespace chirpim {

struct HeaderReading {
    std::optional<Header> header; // unless it is more likely noise or another frame's data
    double evidence = 0;          // nats
    int corrected_symbols = 0;
    double work = 0;
};

// It keeps nothing from one frame to the next.
class HeaderReader {
public:
    explicit HeaderReader(const Layout& layout);

    // The tracker has just taken in a preamble with this evidence, and learns from the header too.
    HeaderReading read(SymbolTracker& tracker, double preamble_evidence, double effort);
    // The chirps that send a header.
    std::vector<Chirp> chirps_of(const Header& header) const;

private:
    const Layout& layout_;
    int words_;
    HeaderDecoder decoder_;
    Buffer<Complex> matched_;
};

} // namespace chirpim
