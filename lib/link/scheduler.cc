// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/scheduler.h"

#include <algorithm>

namespace chirpim {
namespace {

using State = FrameReader::State;
using Purpose = Ledger::Purpose;
using Among = Ledger::Among;

} // namespace

bool Scheduler::work(Branch& branch, bool is_ending) {
    for (const auto& reader : branch.readers())
        give_up_if_explained(*reader);
    bool has_worked = false;
    while (do_next_job(branch, is_ending))
        has_worked = true;
    reporter_.take_snapshot();
    branch.rest_if_idle();
    return has_worked;
}

// Says whether there was one. Readers go first, so that the ledger knows what a block holds before
// it is searched.
bool Scheduler::do_next_job(Branch& branch, bool is_ending) {
    branch.protect_frames();
    if (FrameReader* reader = next_to_step(branch, is_ending)) {
        if (is_ending && reader->is_cut_short(branch.samples()))
            reader->give_up();
        else if (reader->state() == State::reading_header)
            read_header(branch, *reader);
        else
            read_symbol(branch, *reader);
        return true;
    }
    if (branch.has_block(is_ending)) {
        branch.search_next_block();
        return true;
    }
    FrameReader* stopped = branch.readers().find(
        [&](const FrameReader& reader) { return is_settled(branch, reader, is_ending); });
    if (stopped && stopped->state() == State::block_read)
        decode(branch, *stopped);
    else if (stopped)
        reporter_.close(branch, *stopped);
    return stopped;
}

FrameReader* Scheduler::next_to_step(const Branch& branch, bool is_ending) const {
    int64_t soonest = branch.readable_until(is_ending) + 1;
    FrameReader* next = nullptr;
    for (const auto& reader : branch.readers())
        if (reader->is_reading() && reader->next_step_end() < soonest)
            soonest = (next = reader.get())->next_step_end();
    if (next || branch.has_block(is_ending))
        return next;
    // A frame whose last sample is here does not wait for the stream's next block.
    return branch.readers().find([&](const FrameReader& reader) {
        return reader.is_reading() && (is_ending || reader.last_step_end() <= branch.samples());
    });
}

// A reader that has come to a stop waits for any frame that is being read over it, or not yet
// found.
bool Scheduler::is_settled(const Branch& branch, const FrameReader& reader, bool is_ending) const {
    if (reader.state() == State::block_read)
        return !is_crowded(branch, reader, Among::own);
    const auto is_behind = [&](const Branch& other) {
        return is_ending ? other.has_block(true) : other.searched_until() < reader.undecoded().end;
    };
    return !reader.is_reading() && !is_crowded(branch, reader, Among::all) &&
           std::none_of(branches_.begin(), branches_.end(), is_behind);
}

bool Scheduler::is_crowded(const Branch& branch, const FrameReader& reader, Among among) const {
    return branch.is_within_reach(reader) &&
           ledger_.is_crowded(reader.entry(), reader.undecoded_core(), among);
}

void Scheduler::read_header(Branch& branch, FrameReader& reader) {
    reader.read_header();
    if (reader.is_reading() && reader.is_header_likely() && reader.entry().is_header_sure() &&
        ledger_.judge(reader.entry(), Purpose::telling).dismissal == Dismissal::none)
        reader.announce();
    give_up_if_explained(reader);
    if (FrameReader* surplus = branch.readers().one_too_many())
        reporter_.close(branch, *surplus);
}

void Scheduler::read_symbol(Branch& branch, FrameReader& reader) {
    reader.read_symbol();
    if (reader.entry().is_announced && !reader.has_passed(branch.samples()))
        reporter_.show(reader);
    // As late as can be, so that many short frames over a long one cost only one more pass.
    if (reader.is_stale() && !(reader.is_reading() && branch.is_within_reach(reader)))
        reader.read_block_again();
    if (reader.state() == State::block_read)
        decode(branch, reader);
}

// A block gets only a quick search while another frame may yet be subtracted from under it, or if
// other frames explain its own.
void Scheduler::decode(Branch& branch, FrameReader& reader) {
    const Report standing = ledger_.judge(reader.entry(), Purpose::reading);
    const bool is_doubted = standing.dismissal != Dismissal::none && standing.explained_by;
    const bool is_last_try = !is_crowded(branch, reader, Among::own);
    const double symbols = reader.undecoded_symbols();
    const bool is_deep =
        is_last_try && !is_doubted && branch.rations().allows(Job::deep_search, symbols);
    reader.decode(is_deep ? Depth::deep : Depth::quick, is_last_try);
    if (reader.state() == State::block_decoded)
        finish_block(branch, reader);
    else if (is_deep) // a search that succeeds nearly always ends early
        branch.rations().spend(Job::deep_search, symbols);
}

void Scheduler::finish_block(Branch& branch, FrameReader& reader) {
    // What subtraction left of a frame may still decode, and must not be subtracted again.
    if (ledger_.original_of(reader.entry()))
        return reporter_.close(branch, reader);
    // A false header can announce a block that takes seconds and tens of megabytes to read, so a
    // doubtful one gives way to the next real frame.
    while (FrameReader* phantom = branch.readers().find([&](const FrameReader& other) {
        return &other != &reader && other.has_long_block() &&
               (other.is_header_contradicted() || !other.entry().is_announced) &&
               other.undecoded_head().end < reader.entry().span.begin;
    }))
        reporter_.close(branch, *phantom);
    if (canceller_.is_worthwhile(branch, reader) &&
        branch.rations().take(Job::second_pass, reader.undecoded_symbols()))
        canceller_.cancel(reader);
    branch.note_quiet_noise(reader.tracker().state().meter.floor());
    if (reader.is_last_block())
        reporter_.close(branch, reader);
    else
        reader.next_block();
}

// If it is real, it will be found again once the frame that explains it has been subtracted.
void Scheduler::give_up_if_explained(FrameReader& reader) const {
    if (reader.state() == State::reading_block &&
        ledger_.is_explained(reader.entry(), Purpose::reading))
        reader.give_up();
}

} // namespace chirpim
