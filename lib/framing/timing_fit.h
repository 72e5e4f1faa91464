// SPDX-License-Identifier: GPL-3.0-or-later
// Fits one frequency and one clock error to a frame's pilots, and places the FFT window.
#pragma once

#include "framing/channel_estimator.h"

namespace chirpim::framing {

class TimingFit {
public:
    explicit TimingFit(const Format& format);

    // Each takes the responses of a frame's first pilots, read with `timing`, and corrects that.

    // Tries a grid of errors for the one that adds the pilots up best. The earlier fit covered
    // `fitted` pilots and left them the response `expected`; 0 stands for the preamble.
    void search(const std::vector<Response>& pilots, int fitted, const Response& expected,
                Timing& timing);
    // Removes what is left between the points of that grid. `channel` has seen these pilots.
    void refine(const std::vector<Response>& pilots, const ChannelEstimator& channel,
                Timing& timing) const;

private:
    double time_of(size_t pilot) const {
        return double(format_.pilot_slots[pilot]) * format_.layout.symbol_length;
    }
    double best_advance(const ChannelEstimator& channel) const;

    const Format& format_;
    Fft inverse_;
    Buffer<Complex> product_, correlation_;
};

} // namespace chirpim::framing
