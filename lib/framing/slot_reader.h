// SPDX-License-Identifier: GPL-3.0-or-later
// Takes slots out of the stream, with the frequency offset and the clock's drift removed.
#pragma once

#include "common/fft.h"
#include "framing/format.h"
#include "framing/timing.h"
#include "link/front/sample_history.h"

namespace chirpim::framing {

// A value for each subcarrier, lowest first.
using Response = Buffer<Complex>;

class SlotReader {
public:
    SlotReader(const Format& format, const SampleHistory& history);

    // The stream index at which a slot begins.
    double place(const Timing& timing, int slot) const {
        return timing.start + slot * (1 + timing.stretch) * format_.layout.symbol_length;
    }
    // What the channel did to a slot that holds the chirp `sent`, noise included.
    void read_response(const Timing& timing, int slot, const Response& sent, Response& out);
    // A slot's samples. The prefix is made anew, as a copy of the symbol's end.
    void read_samples(const Timing& timing, int slot, Complex* out);

private:
    void transform(const Timing& timing, int slot, double scale);

    const Format& format_;
    const SampleHistory& history_;
    Fft forward_, inverse_;
    Buffer<Complex> window_, bins_;
};

} // namespace chirpim::framing
