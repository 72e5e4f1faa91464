// SPDX-License-Identifier: GPL-3.0-or-later
// Between a symbol's samples in the stream and its subcarriers, in both directions.
#pragma once

#include "link/front/clean_stream.h"
#include "link/sync/channel_sounding.h"

namespace chirpim {

// Where a symbol's N samples lie, and what the channel is expected to have done to them.
struct Window {
    int64_t start;
    Phasor carrier; // from `start` on, with the expected amplitude
    double lead;    // samples by which the window starts before the symbol's own N
};

class WindowReader {
public:
    WindowReader(const Layout& layout, CleanStream& stream);

    // Writes the subcarriers, less the carrier and the lead, and returns their energy.
    float read(View view, const Window& window, Complex* spectrum);
    // The mean power of the window's samples.
    float power(View view, const Window& window);
    // Takes a symbol with these subcarriers out of the stream, from `from` up to `to`.
    void subtract(const Window& window, Complex* spectrum, int64_t from, int64_t to);

private:
    const Layout& layout_;
    CleanStream& stream_;
    Fft forward_, inverse_;
    Buffer<Complex> samples_, bins_;
};

} // namespace chirpim
