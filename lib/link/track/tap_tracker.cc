// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/tap_tracker.h"

#include "common/dispatch.h"
#include "common/vector_math.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

// To take the lead, a tap's error must pass the noise and the channel's energy by these factors.
// Lower hands steady channels to this noisier tracker; higher lets a moving one get away first.
constexpr float kLeadOverNoise = 12, kLeadOverChannel = 0.008f;
// Or the mean of its errors, with this share for the latest, must pass the noise by these, near the
// strongest path and elsewhere. Chance does that in one symbol of 1e5.
constexpr float kLeadShare = 0.4f, kLeadNearMean = 3.5f, kLeadFarMean = 5;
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
// After a gap, the error is taken whole (a sounding shows only about 0.9 of it), and this share of
// it as the velocity.
constexpr float kJumpGain = 1.1f, kJumpVelocity = 0.3f;
// The share of each symbol in the usual shape, and of the energy first expected outside it. More
// of the first lets a fade spoil the shape; less holds on to one that has passed.
constexpr float kShapeShare = 0.07f, kFirstOtherShare = 0.1f;
constexpr int kFirstShareSymbols = 2; // that this expectation is worth
// After so many symbols it stands down if it believes less than this of what it predicts beyond the
// usual shape. Sooner or higher gives up on real fading; later leaves phase noise to the taps,
// which follow it badly. Each time, leading again takes twice the error, up to the last factor.
constexpr int kTrialSymbols = 6;
constexpr float kLeastBelief = 0.3f, kMostReluctance = 8;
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
      reach_(std::min(int(int64_t(layout.delay_reach()) * count_ / layout.waveform.fft_size),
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

void TapTracker::reset() {
    stand_down();
    reluctance_ = 1;
}

bool TapTracker::is_needless() const {
    return !(energy_ < kMostEnergy) || (symbols_led_ > kTrialSymbols && belief_ < kLeastBelief);
}

void TapTracker::stand_down() {
    reluctance_ = std::min(2 * reluctance_, kMostReluctance);
    symbols_led_ = 0;
    leads_ = false;
    doubt_ = {};
    spin_ = 0;
    std::fill(velocities_.begin(), velocities_.end(), Complex());
}

void TapTracker::observe(const Sounding& sounding, const Complex* response, double noise,
                         Sounded kind) {
    if (leads_) // without what make_response() added
        forward_(taps_.data(), response_.data());
    const float variance = measure_errors(sounding, leads_ ? response_.data() : response, noise);
    if (!leads_ && !take_lead(response, variance, kind))
        return;
    mark_support();
    if (kind == Sounded::known_after_gap)
        jump_to_errors();
    else
        update_taps(variance);
    learn_usual_shape();
    predict();
    if (energy_ < kMostEnergy)
        make_response();
}

// Fills errors_, and returns the variance of one.
float TapTracker::measure_errors(const Sounding& sounding, const Complex* response, double noise) {
    const float gain = divide_out(sounding, response, usual_weight_.data(), scratch_.data());
    if (!leads_) { // only a change of shape is a reason to lead
        multiply(response, band_.data(), errors_.data(), count_);
        const Complex common = dot_conjugate(scratch_.data(), errors_.data(), count_) /
                               (energy(errors_.data(), count_) + kLeastEnergy);
        add_scaled(errors_.data(), -common, scratch_.data(), count_);
    }
    inverse_(scratch_.data(), errors_.data());
    return float(std::min(noise * gain, 1e20));
}

// Until then, velocities_ holds the recent mean of the errors.
bool TapTracker::take_lead(const Complex* response, float variance, Sounded kind) {
    energy_ = mean_energy_ = energy(response, count_) / float(count_) + kLeastEnergy;
    const float least = std::max(kLeadOverNoise * variance, kLeadOverChannel * energy_);
    bool is_off = false, is_off_again = false;
    for (int cell = -reach_; cell <= reach_; ++cell) {
        const int at = place(cell);
        is_off |= std::norm(errors_[at]) > least;
        // Fading within a symbol and other frames also show as errors, but as new ones each time.
        const float agreement = (errors_[at] * std::conj(velocities_[at])).real();
        velocities_[at] += kLeadShare * (errors_[at] - velocities_[at]);
        const float over_noise = std::abs(cell) > kSupportCells ? kLeadFarMean : kLeadNearMean;
        const float least_mean =
            std::max(over_noise * variance, reluctance_ * kLeadOverChannel * energy_ / 2);
        is_off_again |= std::min(2 * agreement, std::norm(velocities_[at])) > least_mean;
    }
    if (!(is_off_again || (is_off && kind != Sounded::decision)))
        return false;
    multiply(response, 1 / float(count_), scratch_.data(), count_);
    inverse_(scratch_.data(), taps_.data());
    mark_support();
    for (int at = 0; at < count_; ++at) {
        error_powers_[at] = is_supported_[at] ? std::norm(errors_[at]) : 0;
        leads_ |= is_off_again || error_powers_[at] > least;
    }
    std::fill(velocities_.begin(), velocities_.end(), Complex());
    multiply(taps_.data(), 1 / std::sqrt(energy_), usual_shape_.data(), count_);
    common_error_ = shape_error_ = 0;
    other_energy_ = kFirstOtherShare * energy_;
    first_centre_ = centre();
    return leads_;
}

void TapTracker::mark_support() {
    std::fill(is_supported_.begin(), is_supported_.end(), false);
    for (int cell = -reach_; cell <= reach_; ++cell)
        if (std::norm(taps_[place(cell)]) > kSupportShare * energy_)
            for (int near = std::max(cell - kSupportCells, -reach_);
                 near <= std::min(cell + kSupportCells, reach_); ++near)
                is_supported_[place(near)] = true;
}

void TapTracker::jump_to_errors() {
    for (int at = 0; at < count_; ++at)
        if (is_supported_[at]) {
            taps_[at] += kJumpGain * errors_[at];
            velocities_[at] = kJumpVelocity * (velocities_[at] + errors_[at]);
        }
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
    other_energy_ += std::max(kShapeShare, 1 / float(++symbols_led_ + kFirstShareSymbols)) *
                     (now - std::norm(along) - other_energy_);
    add_scaled(taps_.data(), kShapeShare * std::conj(along) / std::max(mean_energy_, now), shape,
               count_);
    multiply(shape, 1 / std::sqrt(energy(shape, count_) + kLeastEnergy), shape, count_);
}

void TapTracker::predict() {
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
}

// What the prediction holds beyond the usual shape is believed as far as it has stood out from the
// errors. That matters in a deep fade, where the prediction is mostly error.
void TapTracker::make_response() {
    const Complex along = dot_conjugate(taps_.data(), usual_shape_.data(), count_);
    const float belief = belief_ =
        std::clamp(1 - shape_error_ / (other_energy_ + kLeastEnergy), 0.0f, 1.0f);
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

void TapTracker::shift(int cells) {
    const int first = place(-cells);
    // The taps count subcarriers from the lowest, and a chirp's shift counts them from zero.
    const double turn = -kTwoPi * cells * layout_->waveform.lowest_subcarrier() / count_;
    for (Buffer<Complex>* values : {&taps_, &velocities_, &usual_shape_}) {
        std::rotate(values->begin(), values->begin() + first, values->end());
        rotate({std::polar(1.0, turn), 0}, values->data(), values->data(), count_);
    }
    std::rotate(error_powers_.begin(), error_powers_.begin() + first, error_powers_.end());
    make_response();
}

} // namespace chirpim
