// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/tap_tracker.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// The taps start when one's error passes the noise and the channel's energy by these factors. Lower
// runs them in vain more often; higher lets a moving channel get away first.
constexpr float kStartOverNoise = 8, kStartOverChannel = 0.006f;
// Cells this near a tap with this share of the energy respond at once. Others wait for a second
// error, since a single one is more likely another frame's chirp.
constexpr int kSupportCells = 3;
constexpr float kSupportShare = 0.03f;
// No subcarrier's error is corrected by more than this factor, which keeps the loop stable.
constexpr float kLargestStep = 1.4f;

// The loop. These values lost the fewest packets in EVA at Doppler shifts of 1 to 6% of the
// symbol rate. Widening any lets in noise, and narrowing it lags.
constexpr float kOpenOverNoise =
    1.1f; // of the errors' mean power; four times this away from the support
constexpr float kErrorShare = 0.2f;    // of the latest error in that mean
constexpr float kVelocityGain = 1.35f; // over a settled Kalman filter's
constexpr float kIdleMomentum = 0.5f;  // what a closed loop keeps of its velocity
constexpr float kPullToZero = 0.06f;   // fading swings about zero, like a pendulum
constexpr float kSpinGain = 0.08f;     // the share of the common velocity that becomes spin
// At the start, the error is taken whole (a sounding shows only about 0.9 of it), and this share of
// its growth as the velocity.
constexpr float kFirstGain = 1.1f, kFirstVelocity = 0.8f;
// The share of each symbol in the usual shape, and of the energy first expected outside it. More
// of the first lets a fade spoil the shape; less holds on to one that has passed.
constexpr float kShapeShare = 0.07f, kFirstOtherShare = 0.1f;
constexpr int kFirstShareSymbols = 2; // that this expectation is worth
// A symbol whose taps stand less than this over their noise says less about the loop's errors.
constexpr float kTellingSnr = 30;
// Of the taps, where the preamble has about 1. Past the second they have run away, on no signal.
constexpr float kLeastEnergy = 1e-12f, kMostEnergy = 1e10f;

// Returns the noise gain.
CHIRPIM_VECTORISED float divide_out(const Sounding& sounding, const Complex* response,
                                    const float* usual, Complex* errors) {
    const float *a = parts(sounding.matched.data()), *h = parts(response);
    const float* weight = sounding.weight.data();
    float* out = reinterpret_cast<float*>(errors);
    const int count = int(sounding.weight.size());
    float gain = 0;
#pragma omp simd reduction(+ : gain)
    for (int i = 0; i < count; ++i) {
        const float most = weight[i] * (1 / kLargestStep);
        const float scale = 1 / (float(count) * (usual[i] > most ? usual[i] : most));
        out[2 * i] = (a[2 * i] - weight[i] * h[2 * i]) * scale;
        out[2 * i + 1] = (a[2 * i + 1] - weight[i] * h[2 * i + 1]) * scale;
        gain += weight[i] * scale * scale;
    }
    return gain;
}

} // namespace

TapTracker::TapTracker(const Layout& layout, const Complex* shape)
    : layout_(&layout), count_(layout.waveform.subcarriers),
      reach_(std::min(int(int64_t(layout.delay_reach(1)) * count_ / layout.waveform.fft_size),
                      (count_ - 1) / 2)),
      forward_(count_, Fft::Direction::forward), inverse_(count_, Fft::Direction::inverse),
      usual_weight_(count_), band_(count_), taps_(count_), velocities_(count_), response_(count_),
      slope_(count_), errors_(count_), scratch_(count_), usual_shape_(count_),
      error_powers_(count_), is_supported_(count_) {
    const float mean = energy(shape, count_) / float(count_);
    for (int i = 0; i < count_; ++i) {
        const float power = std::max(std::norm(shape[i]), mean / 2);
        usual_weight_[i] = float(layout.waveform.active) * power;
        band_[i] = std::norm(shape[i]) / power;
    }
}

bool TapTracker::has_run_away() const {
    return !(energy_ < kMostEnergy);
}

bool TapTracker::start(const PathEstimator& paths, const Sounding& sounding, double noise,
                       double age) {
    const Complex* response = paths.response();
    const float gain = divide_out(sounding, response, usual_weight_.data(), scratch_.data());
    multiply(response, band_.data(), errors_.data(), count_);
    const Complex common = dot_conjugate(scratch_.data(), errors_.data(), count_) /
                           (energy(errors_.data(), count_) + kLeastEnergy);
    add_scaled(errors_.data(), -common, scratch_.data(), count_);
    inverse_(scratch_.data(), errors_.data());

    // Further from the paths, an error is more likely another frame's chirp.
    energy_ = mean_energy_ = energy(response, count_) / float(count_) + kLeastEnergy;
    float worst = 0;
    for (const auto& [delay, path_gain] : paths.paths()) {
        const int cell = int(std::lround(delay * count_ / layout_->waveform.fft_size));
        for (int near = std::max(cell - kSupportCells, -reach_);
             near <= std::min(cell + kSupportCells, reach_); ++near)
            worst = std::max(worst, std::norm(errors_[place(near)]));
    }
    if (!(worst > std::max<double>(kStartOverNoise * noise * gain, kStartOverChannel * energy_)))
        return false;

    multiply(response, 1 / float(count_), scratch_.data(), count_);
    inverse_(scratch_.data(), taps_.data());
    mark_support();
    multiply(taps_.data(), 1 / std::sqrt(energy_), usual_shape_.data(), count_);
    first_centre_ = centre();
    for (int at = 0; at < count_; ++at) {
        const Complex error = is_supported_[at] ? errors_[at] : Complex();
        error_powers_[at] = std::norm(error);
        taps_[at] += kFirstGain * error;
        velocities_[at] = kFirstVelocity / float(age) * error;
    }
    symbols_ = 0;
    spin_ = common_error_ = shape_error_ = 0;
    other_energy_ = kFirstOtherShare * energy_;
    predict();
    return true;
}

void TapTracker::observe(const Sounding& sounding, double noise) {
    forward_(taps_.data(), response_.data()); // without what make_response() added
    const float gain =
        divide_out(sounding, response_.data(), usual_weight_.data(), scratch_.data());
    inverse_(scratch_.data(), errors_.data());
    mark_support();
    update_taps(float(std::min(noise * gain, 1e20)));
    predict();
}

void TapTracker::mark_support() {
    std::fill(is_supported_.begin(), is_supported_.end(), false);
    for (int cell = -reach_; cell <= reach_; ++cell)
        if (std::norm(taps_[place(cell)]) > kSupportShare * energy_)
            for (int near = std::max(cell - kSupportCells, -reach_);
                 near <= std::min(cell + kSupportCells, reach_); ++near)
                is_supported_[place(near)] = true;
}

void TapTracker::update_taps(float variance) {
    float error_energy = 0;
    for (int cell = -reach_; cell <= reach_; ++cell) {
        const int at = place(cell);
        const float before = error_powers_[at], latest = std::norm(errors_[at]);
        const float now = error_powers_[at] += kErrorShare * (latest - before);
        const float power = is_supported_[at] ? now : std::min(before, now) / 4;
        // The gains of a settled Kalman filter whose innovations have this power.
        const float gain = std::max(0.0f, 1 - kOpenOverNoise * variance / (power + 1e-30f));
        velocities_[at] = (gain > 0 ? 1 : kIdleMomentum) * velocities_[at] +
                          kVelocityGain * gain * gain / (2 - gain) * errors_[at];
        taps_[at] += gain * errors_[at];
        error_energy += is_supported_[at] ? latest - variance : 0;
    }
    const float share = kErrorShare * mean_energy_ / (mean_energy_ + kTellingSnr * variance);
    const float common = std::norm(dot_conjugate(errors_.data(), usual_shape_.data(), count_));
    common_error_ += share * (common - common_error_);
    shape_error_ += share * (std::max(error_energy - common, 0.0f) - shape_error_);
}

// Oja's rule.
void TapTracker::learn_usual_shape() {
    Complex* const shape = usual_shape_.data();
    const Complex along = dot_conjugate(taps_.data(), shape, count_);
    const float now = energy(taps_.data(), count_);
    mean_energy_ += kShapeShare * (now + kLeastEnergy - mean_energy_);
    other_energy_ += std::max(kShapeShare, 1 / float(++symbols_ + kFirstShareSymbols)) *
                     (now - std::norm(along) - other_energy_);
    add_scaled(taps_.data(), kShapeShare * std::conj(along) / std::max(mean_energy_, now), shape,
               count_);
    multiply(shape, 1 / std::sqrt(energy(shape, count_) + kLeastEnergy), shape, count_);
}

void TapTracker::predict() {
    learn_usual_shape();
    // What the velocities have in common is a frequency offset, and no straight line.
    const float common = dot_conjugate(velocities_.data(), taps_.data(), count_).imag();
    const float change =
        std::clamp(kSpinGain * common / std::max(mean_energy_, energy_), -kSpinGain, kSpinGain);
    spin_ += change;
    add_scaled(taps_.data(), {0, -change}, velocities_.data(), count_);
    add_scaled(velocities_.data(), 1, taps_.data(), count_);
    add_scaled(taps_.data(), -kPullToZero, velocities_.data(), count_);
    rotate({std::polar(1.0 - kPullToZero, spin_), 0}, taps_.data(), taps_.data(), count_);
    rotate({std::polar(1.0, spin_), 0}, velocities_.data(), velocities_.data(), count_);
    energy_ = energy(taps_.data(), count_) + kLeastEnergy;
    if (!has_run_away())
        make_response();
}

// What the prediction holds beyond the usual shape is believed as far as it has stood out from the
// errors. That matters in a deep fade, where the prediction is mostly error.
void TapTracker::make_response() {
    const Complex along = dot_conjugate(taps_.data(), usual_shape_.data(), count_);
    const float belief = std::clamp(1 - shape_error_ / (other_energy_ + kLeastEnergy), 0.0f, 1.0f);
    const float size = std::sqrt(std::norm(along) + common_error_ + kLeastEnergy);
    multiply(taps_.data(), belief, scratch_.data(), count_);
    add_scaled(usual_shape_.data(), std::polar(size, std::arg(along)) - belief * along,
               scratch_.data(), count_);
    const float total = energy(scratch_.data(), count_) + kLeastEnergy;
    doubt_ = {common_error_ / total, belief * shape_error_ / total};
    forward_(scratch_.data(), response_.data());
    std::copy(velocities_.begin(), velocities_.end(), scratch_.begin());
    add_scaled(taps_.data(), -kPullToZero, scratch_.data(), count_);
    forward_(scratch_.data(), slope_.data());
}

double TapTracker::centre() const {
    double sum = 0, moment = 0;
    for (int cell = -reach_; cell <= reach_; ++cell) {
        const double power = std::norm(taps_[place(cell)]);
        sum += power * power; // squared, so that noise in far taps has no say
        moment += power * power * cell;
    }
    return sum > 0 ? moment / sum * layout_->waveform.fft_size / count_ : 0;
}

} // namespace chirpim
