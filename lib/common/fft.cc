// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <stdexcept>
#include <string>

namespace chirpim {
namespace {

fftwf_complex* as_fftw(const Complex* p) {
    return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(p));
}

// GNU Radio plans in this process under a lock of its own, so FFTW has to do the locking. It must
// be switched on at load: doing so while another thread plans would unbalance the lock.
[[maybe_unused]] const bool planner_is_locked = (fftwf_make_planner_thread_safe(), true);

fftwf_plan shared_plan(int size, int sign) {
    static std::mutex mutex;
    static auto& plans = *new std::map<std::pair<int, int>, fftwf_plan>; // outlives every thread
    const std::lock_guard<std::mutex> lock(mutex);
    fftwf_plan& plan = plans[{size, sign}];
    if (!plan) {
        Buffer<Complex> in(size), out(size);
        // Estimated plans cost no start-up time and round the same way in every process.
        plan =
            fftwf_plan_dft_1d(size, as_fftw(in.data()), as_fftw(out.data()), sign, FFTW_ESTIMATE);
    }
    if (!plan)
        throw std::runtime_error("FFTW cannot plan a transform of size " + std::to_string(size));
    return plan;
}

} // namespace

Fft::Fft(int size, Direction direction)
    : size_(size),
      plan_(shared_plan(size, direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD)) {}

void Fft::operator()(const Complex* in, Complex* out) const {
    fftwf_execute_dft(plan_, as_fftw(in), as_fftw(out));
}

} // namespace chirpim
