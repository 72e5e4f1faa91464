// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/synchronizer.h"

#include <algorithm>
#include <cmath>

namespace chirpim::framing {
namespace {

constexpr int kPiece = 1 << 15; // samples taken in before the chain runs
// Each fit covers up to this many times the slots of the one before, whose errors grow with it.
constexpr int kGrowth = 10;

} // namespace

Synchronizer::Synchronizer(const Format& format, double max_frequency)
    : format_(format), max_frequency_(max_frequency), history_(1), search_(format_, history_),
      reader_(format_, history_), fit_(format_), channel_(format.subcarriers()),
      inverse_(format.fft_size(), Fft::Direction::inverse) {
    history_ = SampleHistory(format.length() + 2 * search_.reach() + kPiece);
}

std::vector<Frame> Synchronizer::push(const Complex* samples, int64_t count) {
    std::vector<Frame> frames;
    for (int64_t done = 0; done < count; done += kPiece) {
        history_.append(samples + done, int(std::min<int64_t>(kPiece, count - done)));
        advance(false, frames);
    }
    return frames;
}

std::vector<Frame> Synchronizer::flush() {
    std::vector<Frame> frames;
    advance(true, frames);
    history_.restart();
    search_.resume_at(history_.end());
    return frames;
}

void Synchronizer::advance(bool ended, std::vector<Frame>& frames) {
    while (true) {
        if (!timing_) {
            header_.reset();
            pilots_.clear();
            if (!(timing_ = search_.next(ended)))
                return;
            if (std::abs(timing_->frequency) > max_frequency_) {
                timing_.reset();
                continue;
            }
        }

        // Half a symbol more, since the fit may find that the last pilot lies later.
        const int pilots = next_pilots();
        const double end = reader_.place(*timing_, format_.pilot_slots[pilots - 1] + 1);
        const double spare = (double(history_.end()) - end) / format_.fft_size();
        if (!ended && spare < 0.5)
            return;
        fit(pilots);

        if (!header_ && !(header_ = read_header())) {
            timing_.reset();
            continue;
        }
        const bool is_ours = header_->version == kVersion && header_->symbols == format_.symbols &&
                             header_->pilot_spacing == format_.pilot_spacing;
        if (is_ours && pilots_.size() < format_.pilot_slots.size())
            continue;

        Frame& frame = frames.emplace_back(Frame{*header_, *timing_, 0, 0, {}, {}});
        const bool is_whole = is_ours && spare > -0.5 && !channel_.is_broken();
        if (is_whole)
            read_symbols(frame);
        // Another frame may begin where a broken one was cut short.
        search_.resume_at(int64_t(is_whole ? end - format_.fft_size() : timing_->start));
        timing_.reset();
    }
}

// How many of the frame's first pilots the next fit takes.
int Synchronizer::next_pilots() const {
    const std::vector<int>& slots = format_.pilot_slots;
    if (pilots_.empty())
        return format_.digits + 1;
    const int last = kGrowth * slots[pilots_.size() - 1];
    return int(std::upper_bound(slots.begin(), slots.end(), last) - slots.begin());
}

void Synchronizer::fit(int pilots) {
    const int fitted = int(pilots_.size());
    const Response expected = fitted ? channel_.mean() : Response(format_.subcarriers(), 1);
    pilots_.resize(pilots);
    read_pilots();
    fit_.search(pilots_, fitted, expected, *timing_);
    read_pilots();
    channel_.measure(pilots_);
    fit_.refine(pilots_, channel_, *timing_);
    read_pilots();
    channel_.measure(pilots_);
    channel_.track();
}

void Synchronizer::read_pilots() {
    for (size_t p = 0; p < pilots_.size(); ++p)
        reader_.read_response(*timing_, format_.pilot_slots[p], format_.pilot, pilots_[p]);
}

// Each digit is the value whose delays match its copies best, through the channel.
std::optional<FrameHeader> Synchronizer::read_header() {
    const int size = format_.fft_size(), count = format_.subcarriers();
    const int negative = -format_.layout.waveform.lowest_subcarrier();
    Response before, after, heard;
    Buffer<Complex> bins(size), correlation(size);
    std::vector<int> digits;
    channel_.response_at(0, after);
    for (int digit = 0; digit < format_.digits; ++digit) {
        std::swap(before, after);
        channel_.response_at(digit + 1, after);
        add_scaled(after.data(), 1, before.data(), count);
        std::vector<float> scores(1 << format_.digit_bits);
        for (int copy = 0; copy < kDigitCopies; ++copy) {
            reader_.read_response(*timing_, format_.digit_slot(digit, copy), format_.header_chirp,
                                  heard);
            multiply_conjugate(heard.data(), before.data(), &bins[size - negative], negative);
            multiply_conjugate(&heard[negative], &before[negative], bins.data(), count - negative);
            inverse_(bins.data(), correlation.data());
            for (int value = 0; value < int(scores.size()); ++value)
                scores[value] += correlation[format_.digit_delay(value, copy)].real();
        }
        digits.push_back(argmax(scores.data(), int(scores.size())));
    }
    return format_.decode(digits);
}

void Synchronizer::read_symbols(Frame& frame) {
    const int length = format_.layout.symbol_length, count = format_.subcarriers();
    frame.power = channel_.power();
    frame.noise = channel_.noise();
    frame.samples.resize(size_t(format_.symbols) * length);
    for (int symbol = 0; symbol < format_.symbols; ++symbol)
        reader_.read_samples(*timing_, format_.symbol_slot(symbol),
                             &frame.samples[symbol * length]);

    if (channel_.is_static()) {
        frame.channel = channel_.mean();
        return;
    }
    // A straight line from the pilot before each symbol to the one after it.
    frame.channel.resize(size_t(format_.symbols) * count);
    Response before, after;
    channel_.response_at(format_.digits, after);
    for (int symbol = 0; symbol < format_.symbols; ++symbol) {
        const int pilot = format_.digits + symbol / format_.pilot_spacing;
        if (symbol % format_.pilot_spacing == 0) {
            std::swap(before, after);
            channel_.response_at(pilot + 1, after);
        }
        const int* slots = &format_.pilot_slots[pilot];
        const float way =
            float(format_.symbol_slot(symbol) - slots[0]) / float(slots[1] - slots[0]);
        multiply(before.data(), 1 - way, &frame.channel[symbol * count], count);
        add_scaled(after.data(), way, &frame.channel[symbol * count], count);
    }
}

} // namespace chirpim::framing
