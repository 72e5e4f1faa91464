// SPDX-License-Identifier: GPL-3.0-or-later
// Finds steady tones, DC among them, and reads the stream with them taken out.
#pragma once

#include "common/block_fft.h"
#include "common/vector_math.h"
#include "link/frame/layout.h"
#include "link/front/sample_history.h"

namespace chirpim {

class CleanStream {
public:
    CleanStream(const Layout& layout, const SampleHistory& history, int block_size);

    // Looks for tones in the block at `start`, in place of those known.
    void survey(int64_t start);
    bool has_tones() const { return !tones_.empty(); }
    // A quick test, on a block's spectrum in any order, of whether a survey might find one.
    static bool is_peaky(const Complex* spectrum, int size);
    // At most a block, without the tones of the latest survey: in the history if that serves, else
    // in `room`. Uses no later sample, so it does not depend on how much of the stream has arrived.
    const Complex* read(int64_t start, int count, Complex* room);

private:
    struct Tone {
        float power;
        double step; // radians a sample
    };

    void find_tones();
    bool stands_out(int bin) const;
    void cancel(Complex* samples, int count) const;
    float power_at(int bin) const { return power_[bin & (fft_.size() - 1)]; }

    const SampleHistory& history_;
    BlockFft fft_;
    int piece_; // samples over which a tone's amplitude is taken as constant
    Buffer<Complex> spectrum_, sorted_, scratch_;
    Buffer<float> power_;
    std::vector<PowerSummary> runs_;
    std::vector<Tone> tones_;
    Buffer<Complex> carriers_; // 2 pieces of each tone
};

} // namespace chirpim
