// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/search/beam_search.h"

#include <algorithm>
#include <cmath>

namespace chirpim {
namespace {

constexpr int kMaxOrder = 128;
constexpr int kPhasesTried = 8;
constexpr float kCostMargin = 30; // a path this many nats behind the best is dropped
// The true mean, l / M, makes a chirp just ahead look so unlikely that the right path is dropped.
constexpr double kLeastPriorPower = 0.1;

constexpr auto cheaper = [](const auto& a, const auto& b) { return a.cost < b.cost; };

} // namespace

BeamSearch::BeamSearch(const Parameters& parameters)
    : subcarriers_(parameters.validate().subcarriers), active_(parameters.active),
      highest_index_(IndexCode(parameters).highest_addition(nullptr, 0)),
      prior_power_(std::max(kLeastPriorPower, double(active_) / subcarriers_)),
      psk_(parameters.psk_order), equalizer_(parameters),
      covariance_(std::min(subcarriers_, kMaxOrder + 1)), predictor_(covariance_.size()),
      estimate_(subcarriers_) {
    for (int n = 0; n < subcarriers_; ++n)
        roots_.push_back(std::polar(1.0, kTwoPi * n / subcarriers_));
}

void BeamSearch::measure_covariance(const Complex* response, double noise_term, double noise_var) {
    std::fill(covariance_.begin(), covariance_.end(), Wide{});
    const double scale = noise_var / subcarriers_ / subcarriers_;
    for (int n = 0; n < subcarriers_; ++n) {
        const int bin = (n + subcarriers_ / 2 + 1) % subcarriers_;
        const double power = scale / (std::norm(Wide(response[n])) + noise_term);
        int turn = 0;
        for (Wide& value : covariance_) {
            value += power * roots_[turn];
            turn += bin - (turn + bin >= subcarriers_ ? subcarriers_ : 0);
        }
    }
}

// One step of Levinson's recursion.
void BeamSearch::lengthen_predictor() {
    ++order_;
    Wide leak = 0;
    for (int j = 0; j < order_; ++j)
        leak += predictor_[j] * covariance_[order_ - j];
    const Wide reflection = -leak / error_var_;
    predictor_[order_] = 0;
    for (int low = 0, high = order_; low <= high; ++low, --high) {
        const Wide a = predictor_[low], b = predictor_[high];
        predictor_[low] = a + reflection * std::conj(b);
        predictor_[high] = b + reflection * std::conj(a);
    }
    error_var_ *= 1 - std::norm(reflection);
}

void BeamSearch::extend(int step, Wide whitened) {
    const bool usable = (first_ + step) % subcarriers_ <= highest_index_;
    const double weight = 1 / error_var_;

    // Of a dense constellation only a few points are tried, spread as widely as the noise is.
    const int order = psk_.order(), tried = std::min(order, kPhasesTried);
    int stride = 1;
    while (stride * tried < order && kTwoPi * stride / order < std::sqrt(error_var_) / 2)
        stride *= 2;

    // Prior costs, by the chirps that a path has. They are infinite for what would leave it with
    // too many or too few. The whitened error has already charged a Gaussian prior for each chirp.
    std::array<double, kMaxActive + 1> gap_cost, chirp_cost;
    const auto [fewest, most] = std::minmax_element(
        paths_.begin(), paths_.end(), [](Path a, Path b) { return a.chirps < b.chirps; });
    for (int chirps = fewest->chirps; chirps <= most->chirps; ++chirps) {
        const double chance = double(active_ - chirps) / (subcarriers_ - step);
        gap_cost[chirps] = -std::log(1 - chance);
        chirp_cost[chirps] = -std::log(chance * stride / order) - 1 / prior_power_;
    }

    children_.clear();
    double limit = std::numeric_limits<float>::max() / 4;
    const auto offer = [&](double cost, int chirps, int last, int phase) {
        if (cost < limit) {
            limit = std::min(limit, cost + kCostMargin);
            children_.push_back({static_cast<float>(cost), chirps, last, phase});
        }
    };
    for (const Path& path : paths_) {
        Wide wanted = whitened;
        for (int n = path.last; n >= 0 && step - placed_[n].step <= order_; n = placed_[n].previous)
            wanted -= predictor_[step - placed_[n].step] * psk_.exact_point(placed_[n].phase);
        const double power = std::norm(wanted);
        offer(path.cost + gap_cost[path.chirps] + weight * power, path.chirps, path.last, -1);

        const double base = path.cost + chirp_cost[path.chirps], miss = std::sqrt(power) - 1;
        if (!usable || !(base + weight * miss * miss < limit))
            continue;
        const int nearest = tried < order ? psk_.nearest(Complex(wanted)) : 0;
        for (int n = 0; n < tried; ++n) {
            const int phase = (nearest + (n - tried / 2) * stride) & (order - 1);
            offer(base + weight * std::norm(wanted - psk_.exact_point(phase)), path.chirps + 1,
                  path.last, phase);
        }
    }
}

void BeamSearch::prune(int step, std::size_t width) {
    if (children_.size() > width) {
        std::nth_element(children_.begin(), children_.begin() + width, children_.end(), cheaper);
        children_.resize(width);
    }
    paths_.clear();
    if (children_.empty())
        return;
    // With the best first, the next step can turn down most children at once.
    std::iter_swap(children_.begin(),
                   std::min_element(children_.begin(), children_.end(), cheaper));
    for (Path path : children_) {
        path.cost -= children_[0].cost;
        if (path.cost > kCostMargin)
            continue;
        if (path.phase >= 0) {
            placed_.push_back({step, path.phase, path.last});
            path.last = static_cast<int>(placed_.size()) - 1;
        }
        paths_.push_back(path);
    }
}

int BeamSearch::run(const Complex* response, const Complex* received, float noise_var, int first,
                    int width) {
    const auto noise_term = static_cast<float>(noise_var / (prior_power_ * subcarriers_));
    equalizer_.set_noise_term(response, noise_term);
    const Complex* estimate = equalizer_.equalize(received);
    std::rotate_copy(estimate, estimate + first, estimate + subcarriers_, estimate_.begin());
    measure_covariance(response, noise_term, noise_var);

    first_ = first;
    order_ = 0;
    predictor_[0] = 1;
    error_var_ = covariance_[0].real();
    placed_.clear();
    paths_.assign(1, {0, 0, -1, -1});
    for (int step = 0; step < subcarriers_ && !paths_.empty(); ++step) {
        if (step > 0 && step <= kMaxOrder)
            lengthen_predictor();
        if (!(error_var_ > 0))
            return 0;
        Wide whitened = 0;
        for (int j = 0; j <= order_; ++j)
            whitened += predictor_[j] * estimate_[step - j];
        extend(step, whitened);
        prune(step, width);
    }
    return static_cast<int>(paths_.size());
}

Word BeamSearch::word(int number) const {
    Word word{};
    int j = 0;
    for (int n = paths_[number].last; n >= 0; n = placed_[n].previous)
        word[j++] = {(first_ + placed_[n].step) % subcarriers_, placed_[n].phase};
    return word;
}

} // namespace chirpim
