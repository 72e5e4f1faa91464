// SPDX-License-Identifier: GPL-3.0-or-later
// Samples to frames of aligned symbols, as one forward chain that makes no use of the symbols:
//
//   preamble search -> fit to the header's pilots -> header -> fit to all pilots -> symbols
#pragma once

#include "framing/preamble_search.h"
#include "framing/timing_fit.h"

namespace chirpim::framing {

// A frame whose header was read. It has no samples if the header states another format, or if its
// pilots show a break.
struct Frame {
    FrameHeader header;
    Timing timing;
    double power = 0, noise = 0; // of a subcarrier's response
    Buffer<Complex> samples;
    Buffer<Complex> channel; // a response for each symbol, or one for all
};

class Synchronizer {
public:
    // Ignores preambles that are further off frequency than this, in cycles a sample.
    Synchronizer(const Format& format, double max_frequency);
    Synchronizer(const Synchronizer&) = delete;

    std::vector<Frame> push(const Complex* samples, int64_t count);
    // Ends the stream. Samples that follow begin another, and their indices go on.
    std::vector<Frame> flush();
    const Format& format() const { return format_; }

private:
    void advance(bool ended, std::vector<Frame>& frames);
    int next_pilots() const;
    void fit(int pilots);
    void read_pilots();
    std::optional<FrameHeader> read_header();
    void read_symbols(Frame& frame);

    Format format_;
    double max_frequency_;
    SampleHistory history_;
    PreambleSearch search_;
    SlotReader reader_;
    TimingFit fit_;
    ChannelEstimator channel_;
    Fft inverse_;

    // Of the frame in hand.
    std::optional<Timing> timing_;
    std::optional<FrameHeader> header_;
    std::vector<Response> pilots_; // those fitted so far
};

} // namespace chirpim::framing
