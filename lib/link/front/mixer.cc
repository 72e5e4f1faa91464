// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/mixer.h"

#include "common/phasor.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace chirpim {
namespace {

// Long enough to hide the cost of a sine, and short enough to mix again for every small push.
constexpr int kBlock = 1024;

} // namespace

Mixer::Mixer(double frequency) : block_(kBlock), mixed_(kBlock) {
    set_frequency(frequency);
}

void Mixer::set_frequency(double frequency) {
    if (!(std::abs(frequency) <= 1))
        throw std::invalid_argument("frequency must be from -1 to 1 cycles a sample");
    begin_block();
    frequency_ = frequency;
}

void Mixer::begin_block() {
    phase_ = std::remainder(phase_ + frequency_ * filled_, 1.0);
    filled_ = 0;
}

void Mixer::push(const Complex* in, int64_t count, Complex* out) {
    if (frequency_ == 0 && phase_ == 0) {
        if (in != out)
            std::copy_n(in, count, out);
        return;
    }
    for (int64_t done = 0; done < count;) {
        const int taken = int(std::min<int64_t>(count - done, kBlock - filled_));
        std::copy_n(in + done, taken, &block_[filled_]);
        // Always a whole block, so that a sample is rounded the same way wherever the cuts fall.
        rotate({std::polar(1.0, kTwoPi * phase_), kTwoPi * frequency_}, block_.data(),
               mixed_.data(), kBlock);
        std::copy_n(&mixed_[filled_], taken, out + done);
        done += taken;
        filled_ += taken;
        if (filled_ == kBlock)
            begin_block();
    }
}

} // namespace chirpim
