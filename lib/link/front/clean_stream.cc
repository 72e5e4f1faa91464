// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/front/clean_stream.h"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace chirpim {
namespace {

// Resolution cells at a block's end whose cleaning would have gained from later samples.
constexpr int kUnsettledCells = 64;
// Where the whole band has less than this share of a frame's power, that frame has broken off.
constexpr float kDeepestFade = 0.01f;

} // namespace

CleanStream::CleanStream(const Layout& layout, SampleHistory& history, BlockGrid grid, int reach)
    : layout_(layout), grid_(grid),
      margin_(runs_in(int(kUnsettledCells * layout.resolution())) * kPowerRun), history_(history),
      test_(layout, grid.size), blocks_(next_power_of_two(reach / grid.hop + 2)),
      received_(grid.size) {
    assert(grid.hop % kPowerRun == 0 && grid.hop + margin_ <= grid.size);
}

void CleanStream::refresh(int64_t from) {
    for (Block& block : blocks_)
        if (block.known_end > from)
            block.number = -1;
}

void CleanStream::restart(int64_t first_end) {
    assert(first_end % kPowerRun == 0);
    grid_.first_end = first_end;
    refresh();
}

void CleanStream::rest() {
    cleaners_.reset();
    blocks_ = std::vector<Block>(blocks_.size());
    examined_ = nullptr;
}

int64_t CleanStream::number_at(int64_t index) const {
    return index < settled_end(0) ? 0 : (index - settled_end(0)) / grid_.hop + 1;
}

Known CleanStream::known_part(const Block& block) const {
    const int64_t start = block.end - grid_.size;
    const int first = int(std::clamp<int64_t>(history_.begin() - start, 0, grid_.size));
    return {first, int(std::clamp<int64_t>(block.known_end - start, first, grid_.size))};
}

const Complex* CleanStream::samples_of(const Block& block) {
    thread_local Buffer<Complex> room; // seldom needed, and never for long
    room.resize(std::max<size_t>(room.size(), grid_.size));
    return history_.read(block.end - grid_.size, grid_.size, room.data());
}

CleanStream::Block& CleanStream::examine(int64_t number) {
    assert(number >= 0);
    Block& block = blocks_[number & (blocks_.size() - 1)];
    const int64_t known_end = std::min(grid_.end(number), end());
    if (block.number == number && block.known_end == known_end)
        return block;
    block.number = number;
    block.known_end = known_end;
    block.end = (known_end + kPowerRun - 1) / kPowerRun * kPowerRun;
    test_.examine(samples_of(block), known_part(block), received_);
    examined_ = &block;
    block.mean_power = received_.mean_power;
    block.last_power = received_.last_power;
    block.noise_density = received_.noise_density;
    block.cleaned_up_to = block.noise_density ? kViews.back() : View::received;
    block.views.clear();
    return block;
}

const ReceivedBlock& CleanStream::received(int64_t number) {
    const Block& block = examine(number);
    if (std::exchange(examined_, &block) != &block)
        test_.examine(samples_of(block), known_part(block), received_);
    if (!received_.has_spectrum)
        test_.add_spectrum(samples_of(block), received_);
    return received_;
}

bool CleanStream::falls_silent(int64_t number) {
    const Block& block = examine(number);
    return block.last_power < kDeepestFade * std::max(block.mean_power, wanted_power_);
}

const CleanStream::Block& CleanStream::clean(int64_t number, View view) {
    Block& block = examine(number);
    if (view <= block.cleaned_up_to)
        return block;
    if (!cleaners_)
        cleaners_.emplace(layout_, grid_.size);
    const Complex* samples = samples_of(block);
    const Known known = known_part(block);
    // What a frame sent before it broke off is a burst like any other, and would hide the next one.
    const float wanted = block.last_power < kDeepestFade * wanted_power_ ? 0 : wanted_power_;
    if (block.cleaned_up_to == View::received)
        cleaners_->filter(samples, known, wanted, block.views);
    if (view > View::filtered)
        cleaners_->try_others(samples, known, wanted, block.views);
    block.cleaned_up_to = view > View::filtered ? kViews.back() : view;
    return block;
}

void CleanStream::clean_anyway(int64_t start, int count) {
    const int64_t last = std::min(start + count, end());
    for (int64_t number = number_at(start); start < last; start = settled_end(number++))
        if (Block& block = examine(number); !block.views.find(View::filtered))
            block.cleaned_up_to = View::received;
}

bool CleanStream::has(View view, int64_t start, int count) {
    if (view == View::received)
        return true;
    const int64_t last = std::min(start + count, end());
    for (int64_t number = number_at(start); start < last; start = settled_end(number++))
        if (cleaned(number, view))
            return true;
    return false;
}

template <typename Use>
void CleanStream::for_each_run(View view, int64_t start, int count, Use use) {
    const int64_t last = std::min(start + count, end());
    for (int64_t from = std::max(start, history_.begin()); from < last;) {
        const int64_t number = number_at(from), until = std::min(last, settled_end(number));
        const Block& block = clean(number, view);
        const CleanedBlock* own = block.views.find(view);
        const CleanedBlock* cleaned = own ? own : block.views.find(View::filtered);
        const RunGain plain{block.mean_power > 0 ? 1 / std::sqrt(block.mean_power) : 0, 1};
        while (from < until) {
            const int at = int(from - (block.end - grid_.size));
            const int length = int(std::min<int64_t>(kPowerRun - at % kPowerRun, until - from));
            use(cleaned, at, int(from - start), length,
                cleaned ? cleaned->gains[at / kPowerRun] : plain);
            from += length;
        }
    }
}

float CleanStream::kept(View view, int64_t start, int count) {
    float lost = 0;
    if (view != View::received)
        for_each_run(view, start, count, [&](auto, int, int, int length, RunGain run) {
            lost += (1 - run.kept) * float(length);
        });
    return 1 - lost / float(count);
}

const Complex* CleanStream::read(View view, int64_t start, int count, Complex* room) {
    if (view == View::received || !has(View::filtered, start, count))
        return history_.read(start, count, room);
    if (start < history_.begin() || start + count > end())
        std::fill_n(room, count, Complex());
    float gain = 0;
    for_each_run(view, start, count,
                 [&](const CleanedBlock* cleaned, int at, int offset, int length, RunGain run) {
                     Complex* out = room + offset;
                     gain += run.gain * float(length);
                     if (cleaned)
                         std::copy_n(&cleaned->samples[at], length, out);
                     else
                         multiply(history_.read(start + offset, length, out), run.gain, out,
                                  length);
                 });
    // A window that is all but erased must not overflow when it is scaled back.
    multiply(room, std::min(float(count) / std::max(gain, 1e-30f), 1e11f), room, count);
    return room;
}

} // namespace chirpim
