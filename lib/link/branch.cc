// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/branch.h"

#include <algorithm>
#include <utility>

namespace chirpim {
namespace {

// Bounds time and memory when frames keep starting and breaking off.
constexpr int kMaxFramesAtOnce = 4;
// A frame that waits for another to be subtracted is read again from up to two code blocks back.
// The limit keeps the samples to 16 MB; past it, overlapping long frames are lost.
constexpr int kMostLookback = 1 << 21;
// At each reading. Faster takes a long frame for the noise; slower misses a change of gain for
// longer.
constexpr double kQuietRise = 1.001;
// Samples of nothing but noise, after which the memory for cleaning and reading is freed. Most of a
// gateway's branches are idle at any time. Fewer has a lively one make it all again too often.
constexpr int64_t kRestAfter = 1 << 16;
// Nats. A weaker preamble makes the air busy only once its header holds. Noise reaches about 28,
// and one false alarm in a slow preset would cost a fast station its place in the back-off.
constexpr double kClaimingEvidence = 32;

} // namespace

Branch::Branch(const Setting& setting, SampleHistory& history, int lookback, Common& common)
    : setting_(setting), layout_(setting.layout), common_(common), ledger_(common.ledger),
      geometry_(layout_), lookback_(lookback),
      stream_(layout_, history, geometry_.grid(0), geometry_.history - geometry_.block_size),
      finder_(setting_, stream_, ledger_, common.reports), headers_(layout_) {}

int Branch::lookback(const Layout& layout) {
    const int least = SearchGeometry(layout).history;
    const int64_t blocks = 2 * int64_t(layout.usual_block_words()) * layout.symbol_length;
    return int(std::min<int64_t>(least + blocks, std::max(least, kMostLookback)));
}

void Branch::restart() {
    stream_.restart(geometry_.grid(samples()).first_end);
    finder_.scan().restart(samples());
}

int64_t Branch::next_event() const {
    int64_t soonest = stream_.grid().end(finder_.scan().next_block());
    for (const auto& reader : readers_)
        if (reader->is_reading())
            soonest = std::min(soonest, reader->last_step_end());
    return soonest;
}

int64_t Branch::claimed_until() const {
    int64_t end = 0;
    for (const auto& reader : readers_) {
        const Candidate& frame = reader->entry();
        const bool is_promising =
            reader->state() == State::reading_header && frame.preamble_evidence > kClaimingEvidence;
        if ((is_promising || frame.is_announced) && !is_explained(*reader, Purpose::telling))
            end = std::max(end, frame.span.end);
    }
    return end;
}

int64_t Branch::undecoded_from() const {
    int64_t from = samples();
    for (const auto& reader : readers_)
        from = std::min(from, reader->undecoded().begin);
    return from;
}

bool Branch::work(bool is_ending) {
    for (const auto& reader : readers_)
        give_up_if_explained(*reader);
    rations_.earn(double(samples() - paid_until_) / layout_.symbol_length);
    paid_until_ = samples();
    int jobs = -1;
    do {
        ++jobs;
        stream_.set_wanted_power(float(wanted_power()));
    } while (do_next_job(is_ending));
    take_snapshot();
    rest_if_idle();
    return jobs > 0;
}

void Branch::stir(int64_t samples_more) {
    has_stirred_ = true;
    lively_until_ = std::max(lively_until_, samples() + samples_more);
}

void Branch::rest_if_idle() {
    if (!has_stirred_ || !readers_.empty() || samples() < lively_until_)
        return;
    has_stirred_ = false;
    spare_.clear();
    decoder_.reset();
    canceller_.reset();
    finder_.rest();
    stream_.rest();
}

bool Branch::has_block(bool is_ending) const {
    const UpChirpScan& scan = finder_.scan();
    return stream_.grid().end(scan.next_block()) <= samples() ||
           (is_ending && scan.searched_until() < samples() - layout_.chirp_length);
}

double Branch::wanted_power() const {
    const int64_t block_end = stream_.grid().end(finder_.scan().next_block());
    double power = 0;
    for (const auto& reader : readers_)
        if (reader->is_reading() && reader->undecoded().begin < block_end)
            power = std::max(power, reader->recent_power());
    return power;
}

// Says whether there was one.
bool Branch::do_next_job(bool is_ending) {
    const UpChirpScan& scan = finder_.scan();
    const bool has_block = this->has_block(is_ending);
    // Readers go first, so that the ledger knows what the block holds.
    int64_t soonest = std::min(samples(), stream_.settled_end(scan.next_block() - !has_block)) + 1;
    FrameReader* next = nullptr;
    for (const auto& reader : readers_)
        if (reader->is_reading() && reader->next_step_end() < soonest)
            soonest = (next = reader.get())->next_step_end();
    // A frame whose last sample is here does not wait for the stream's next block.
    const auto is_due = [&](const FrameReader& reader) {
        return reader.is_reading() && (is_ending || reader.last_step_end() <= samples());
    };
    // One that has come to a stop waits for any frame that is being read over it, or not yet found.
    const auto is_settled = [&](const FrameReader& reader) {
        const auto is_behind = [&](const Branch& other) {
            return is_ending ? other.has_block(true)
                             : other.finder_.scan().searched_until() < reader.undecoded().end;
        };
        if (reader.state() == State::block_read)
            return !is_crowded(reader, Among::own);
        return !reader.is_reading() && !is_crowded(reader, Among::all) && !any_branch(is_behind);
    };

    if (next || (!has_block && (next = find(is_due))))
        is_ending && next->is_cut_short(samples()) ? next->give_up() : step(*next);
    else if (has_block)
        search_next_block();
    else if ((next = find(is_settled)))
        next->state() == State::block_read ? decode(*next) : close(*next);
    return next || has_block;
}

void Branch::search_next_block() {
    const int64_t block = finder_.scan().next_block();
    if (const auto density = stream_.noise_density(block); !density)
        stir(kRestAfter);
    else if (stream_.is_known_whole(block))
        note_quiet_noise(*density);
    finder_.search_next_block(
        [this](const Candidate& candidate, const Lock& lock) { open_reader(candidate, lock); });
}

void Branch::note_quiet_noise(double noise) {
    quiet_noise_ = std::min(noise, quiet_noise_.value_or(HUGE_VAL) * kQuietRise + 1e-30);
}

void Branch::open_reader(const Candidate& candidate, const Lock& lock) {
    const bool has_time = rations_.take(Job::candidate, 1);
    if (!has_time && !candidate.is_strong())
        return finder_.dismiss(candidate, Dismissal::no_time);
    stir(0); // it is most likely noise
    if (!decoder_)
        decoder_.emplace(layout_);
    if (spare_.empty())
        spare_.push_back(std::make_unique<FrameReader>(layout_, stream_, headers_, *decoder_));
    readers_.push_back(std::move(spare_.back()));
    spare_.pop_back();
    readers_.back()->start(ledger_.open(candidate), lock, has_time ? Depth::deep : Depth::quick);
}

void Branch::step(FrameReader& reader) {
    const bool reads_header = reader.state() == State::reading_header;
    reader.step();
    if (!reads_header) {
        shown_ = reader.entry().is_announced && !reader.has_passed(samples()) ? &reader : shown_;
        // As late as can be, so that many short frames over a long one cost only one more pass.
        if (reader.is_stale() && !(reader.is_reading() && is_within_reach(reader)))
            reader.read_block_again();
        if (reader.state() == State::block_read)
            decode(reader);
        return;
    }
    if (reader.is_reading() && reader.is_header_likely() && reader.entry().is_header_sure() &&
        ledger_.judge(reader.entry(), Purpose::telling).dismissal == Dismissal::none)
        reader.announce();
    give_up_if_explained(reader);
    make_room();
}

// The least promising frame gives way: one that has stopped, else one whose header is contradicted,
// else the oldest. So a frame is never displaced by those that began before it.
void Branch::make_room() {
    const auto is_past_header = [](const FrameReader& reader) {
        return reader.state() != State::reading_header;
    };
    if (std::count_if(readers_.begin(), readers_.end(), [&](const auto& reader) {
            return is_past_header(*reader);
        }) <= kMaxFramesAtOnce)
        return;
    FrameReader* least = find([](const FrameReader& reader) { return !reader.is_reading(); });
    if (!least)
        least = find([&](const FrameReader& reader) {
            return is_past_header(reader) && reader.is_header_contradicted();
        });
    close(least ? *least : *find(is_past_header));
}

double Branch::undecoded_symbols(const FrameReader& reader) const {
    const Span block = reader.undecoded();
    return double(block.end - block.begin) / layout_.symbol_length;
}

bool Branch::is_explained(const FrameReader& reader, Purpose purpose) const {
    if (!reader.entry().message.empty())
        return false;
    const Report standing = ledger_.judge(reader.entry(), purpose);
    return standing.dismissal == Dismissal::faint && standing.explained_by;
}

// If it is real, it will be found again once the frame that explains it has been subtracted.
void Branch::give_up_if_explained(FrameReader& reader) {
    if (reader.state() == State::reading_block && is_explained(reader, Purpose::reading))
        reader.give_up();
}

// A block gets only a short search while another frame may yet be subtracted from under it, or
// if other frames explain its own.
void Branch::decode(FrameReader& reader) {
    const Report standing = ledger_.judge(reader.entry(), Purpose::reading);
    const bool is_doubted = standing.dismissal != Dismissal::none && standing.explained_by;
    const bool is_last_try = !is_crowded(reader, Among::own);
    const double symbols = undecoded_symbols(reader);
    const bool is_deep = is_last_try && !is_doubted && rations_.allows(Job::deep_search, symbols);
    reader.decode(is_deep ? Depth::deep : Depth::quick, is_last_try);
    if (reader.state() != State::block_decoded) {
        if (is_deep) // a search that succeeds nearly always ends early
            rations_.spend(Job::deep_search, symbols);
        return;
    }
    // What subtraction left of a frame may still decode, and must not be subtracted again.
    if (ledger_.original_of(reader.entry()))
        return close(reader);
    while (FrameReader* phantom = find([&](const FrameReader& other) {
               return other.has_long_block() &&
                      (other.is_header_contradicted() || !other.entry().is_announced) &&
                      &other != &reader && other.undecoded_head().end < reader.entry().span.begin;
           }))
        close(*phantom);
    if (is_worth_cancelling(reader) && rations_.take(Job::second_pass, symbols))
        cancel(reader);
    note_quiet_noise(reader.tracker().state().meter.floor());
    reader.is_last_block() ? close(reader) : reader.next_block();
}

bool Branch::is_within_reach(const FrameReader& reader) const {
    return reader.undecoded().begin >= samples() - lookback_ + geometry_.history;
}

bool Branch::is_crowded(const FrameReader& reader, Among among) const {
    return is_within_reach(reader) &&
           ledger_.is_crowded(reader.entry(), reader.undecoded().shrunk(layout_.symbol_length / 4),
                              among);
}

bool Branch::is_worth_cancelling(const FrameReader& reader) const {
    // Subtracting a wrong block would take out the chirps of whatever frame is really there.
    if (!is_within_reach(reader) || reader.may_be_chance())
        return false;
    const Span block = reader.undecoded().shrunk(layout_.symbol_length / 4);
    const auto has_frame_under = [&](const Branch& branch) {
        return branch.setting_.has_samples_of(setting_) &&
               branch.find([&](const FrameReader& other) {
                   return &other != &reader && branch.is_within_reach(other) &&
                          block.overlaps({other.undecoded().begin, other.entry().span.end});
               });
    };
    if (any_branch(has_frame_under))
        return true;
    // A frame with longer symbols can lie so deep that it leaves no trace in the noise.
    const auto is_slower = [&](const Branch& branch) {
        return branch.layout_.symbol_length > layout_.symbol_length;
    };
    return reader.may_mask(quiet_noise_.value_or(0), any_branch(is_slower));
}

void Branch::cancel(FrameReader& reader) {
    if (!canceller_)
        canceller_.emplace(layout_, stream_);
    reader.cancel_block(*canceller_);
    for (const auto& branch : common_.branches)
        if (branch->setting_.has_samples_of(setting_))
            branch->uncover(reader);
}

void Branch::uncover(const FrameReader& cancelled) {
    const Setting& source = *cancelled.entry().setting;
    const Span block = cancelled.undecoded().shrunk(source.layout.symbol_length / 4);
    stream_.refresh(cancelled.undecoded().begin);

    // A frame whose head lay under the block is better found anew.
    int64_t from = block.begin - geometry_.block_size;
    while (FrameReader* other = find([&](const FrameReader& under) {
               return &under != &cancelled && is_within_reach(under) &&
                      under.undecoded_head().overlaps(block);
           })) {
        from = std::min(from, other->entry().span.begin);
        close(*other, Dismissal::uncovered);
    }
    for (const auto& other : readers_)
        if (other.get() != &cancelled && is_within_reach(*other) &&
            other->undecoded().overlaps(block)) {
            other->outdate();
            if (other->is_stale() && !other->is_reading())
                other->read_block_again();
        }

    UpChirpScan& scan = finder_.scan();
    const int64_t next = scan.next_block();
    if (stream_.grid().end(next - 1) <= block.begin && from == block.begin - geometry_.block_size)
        return; // the search has yet to come to it
    scan.rewind(std::max(from, samples() - lookback_ + geometry_.block_size));
}

// The antenna that decoded a packet first is not always the one that tells most of the link.
void Branch::measure_on_best_antenna(Report& report) const {
    const auto snr = [](const Measurements& m) {
        return m.power / (m.noise + m.interference + 1e-40);
    };
    const Candidate& frame = report.frame;
    for (const auto& branch : common_.branches)
        if (const FrameReader* twin = branch->find([&](const FrameReader& other) {
                const Setting& setting = branch->setting_;
                return setting.antenna != setting_.antenna &&
                       setting.waveform == setting_.waveform &&
                       other.entry().header == frame.header &&
                       preamble(other.entry()).overlaps(preamble(frame));
            })) {
            Report other = report;
            twin->measure(other);
            if (snr(other.measured) > snr(report.measured)) {
                report.measured = other.measured;
                report.antenna = other.antenna;
                report.frame.span = twin->entry().span;
            }
        }
}

void Branch::close(FrameReader& reader, std::optional<Dismissal> dismissal) {
    reader.finish(samples());
    stir(reader.entry().header ? kRestAfter : 0);
    Report& report = common_.reports.emplace_back(ledger_.judge(reader.entry(), Purpose::telling));
    report.dismissal = dismissal.value_or(report.dismissal);
    reader.measure(report);
    if (report.dismissal == Dismissal::none && report.frame.verdict == Verdict::packet)
        measure_on_best_antenna(report);
    if (report.dismissal == Dismissal::none && reader.entry().is_announced)
        common_.announced_end = std::max(common_.announced_end, reader.entry().span.end);
    ledger_.close(reader.entry(), report.dismissal);

    take_snapshot();
    const auto place = std::find_if(readers_.begin(), readers_.end(),
                                    [&](const auto& other) { return other.get() == &reader; });
    if (!reader.has_long_block())
        spare_.push_back(std::move(*place));
    readers_.erase(place);
}

void Branch::take_snapshot() {
    if (!shown_)
        return;
    const SymbolTracker& tracker = std::exchange(shown_, nullptr)->tracker();
    const int count = layout_.waveform.subcarriers;
    const Complex* channel = tracker.state().channel.leader().response();
    Snapshot& snapshot = common_.snapshot;
    ++snapshot.symbols;
    snapshot.matched.assign(tracker.matched(), tracker.matched() + count);
    snapshot.matched_scale = tracker.chirp_reading();
    snapshot.channel.assign(channel, channel + count);
}

} // namespace chirpim
