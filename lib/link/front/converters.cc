// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/converters.h"

#include "common/dispatch.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr int kBatch = 2048;            // samples that stay in the cache from one step to the next
constexpr float kBelowPeak = 1 - 1e-6f; // so that rounding cannot pass the peak

CHIRPIM_VECTORISED void clip(Complex* samples, int64_t count, float limit) {
    const float most = limit * limit;
    const auto power = [](Complex x) { return x.real() * x.real() + x.imag() * x.imag(); };
    int over = 0;
    for (int64_t n = 0; n < count; ++n)
        over += power(samples[n]) > most;
    for (int64_t n = 0; over && n < count; ++n)
        if (power(samples[n]) > most)
            samples[n] *= limit / std::abs(samples[n]);
}

} // namespace

Downconverter::Downconverter(double offset, std::optional<Resampler> resampler)
    : mixer_(-offset), resampler_(std::move(resampler)), mixed_(kBatch) {}

int64_t Downconverter::most_outputs(int64_t count) const {
    return resampler_ ? resampler_->most_outputs(count) : count;
}

int64_t Downconverter::push(const Complex* in, int64_t count, Complex* out) {
    if (!resampler_) {
        mixer_.push(in, count, out);
        return count;
    }
    const int64_t room = most_outputs(count);
    int64_t written = 0;
    for (int64_t done = 0; done < count; done += kBatch) {
        const int taken = int(std::min<int64_t>(count - done, kBatch));
        mixer_.push(in + done, taken, mixed_.data());
        resampler_->append(mixed_.data(), taken);
        written += resampler_->read(out + written, room - written);
    }
    return written;
}

int64_t Downconverter::flush(Complex* out) {
    return resampler_ ? resampler_->flush(out, most_outputs(0)) : 0;
}

Upconversion::Upconversion(Resampler resampler, double offset, float peak)
    : resampler_(std::move(resampler)), mixer_(offset), limit_(kBelowPeak * peak) {
    resampler_.restart();
}

int64_t Upconversion::read(Complex* out, int64_t most) {
    int64_t written = 0;
    while (written < most) {
        Complex* batch = out + written;
        if (const int64_t ready =
                resampler_.read(batch, std::min<int64_t>(most - written, kBatch))) {
            mixer_.push(batch, ready, batch);
            clip(batch, ready, limit_);
            written += ready;
        } else if (ended_) {
            resampler_.append_silence(kBatch);
        } else {
            break;
        }
    }
    return written;
}

void upconvert(const Complex* in, int64_t in_count, const Resampler& resampler, double offset,
               float peak, Complex* out, int64_t out_count) {
    Upconversion burst(resampler, offset, peak);
    int64_t written = 0;
    for (int64_t taken = 0; taken < in_count && written < out_count; taken += kBatch) {
        burst.append(in + taken, int(std::min<int64_t>(in_count - taken, kBatch)));
        written += burst.read(out + written, out_count - written);
    }
    burst.end();
    burst.read(out + written, out_count - written);
}

} // namespace chirpim
