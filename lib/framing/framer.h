// SPDX-License-Identifier: GPL-3.0-or-later
// Puts a preamble, a header and pilots around symbols.
#pragma once

#include "framing/format.h"

namespace chirpim::framing {

class Framer {
public:
    Framer(const Format& format, float gain);

    const Format& format() const { return format_; }
    // From format().symbols symbols with their prefixes, writes format().length() samples.
    void burst(const Complex* symbols, uint32_t number, Complex* out) const;

private:
    Buffer<Complex> synthesize(const Buffer<Complex>& spectrum) const;
    void write_chirp(const Buffer<Complex>& body, int delay, Complex* slot) const;

    Format format_;
    float gain_;
    Buffer<Complex> pilot_, header_chirp_, preamble_;
    std::vector<float> ramp_;
};

} // namespace chirpim::framing
