// SPDX-License-Identifier: GPL-3.0-or-later
// Each stage of the receiver by itself, so that tests can give it a known input.
#include "bindings/arrays.h"
#include "link/frame_reader.h"
#include "link/ledger.h"
#include "link/rations.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace chirpim;
using namespace chirpim::bindings;

namespace {

constexpr size_t kMostSamples = 1 << 22;

using Chirps = std::vector<std::pair<int, int>>; // index and phase

// A whole recording after the front end and the search.
struct Searched {
    Searched(const Layout& layout, const Rows<const Complex>& samples)
        : geometry(layout), size(checked_size(samples)), history(size + 2 * geometry.history),
          stream(layout, history, geometry.grid(0), geometry.history) {
        UpChirpScan scan(layout, stream);
        PreambleDetector detector(layout, stream, scan);
        history.append(samples.data, size);
        while (scan.searched_until() < size) {
            scan.scan(std::nullopt);
            for (const Peak& peak : scan.peaks())
                if (const std::optional<Detection> found = detector.confirm(peak))
                    detections.push_back(*found);
        }
    }

    static int checked_size(const Rows<const Complex>& samples) {
        if (samples.size() > kMostSamples)
            throw py::value_error("samples must be at most " + std::to_string(kMostSamples));
        return int(samples.size());
    }

    SearchGeometry geometry;
    int size;
    SampleHistory history;
    CleanStream stream;
    std::vector<Detection> detections;
};

// One view of the stream, read a symbol's length at a time, and whether any block has that view.
py::tuple clean(const Layout& layout, py::handle samples, size_t number) {
    Searched done(layout, input_rows<Complex>(samples, "samples"));
    const View view = kViews.at(number);
    py::array_t<Complex> out(done.size);
    for (int at = 0; at < done.size; at += layout.symbol_length) {
        const int count = std::min(layout.symbol_length, done.size - at);
        Complex* room = out.mutable_data() + at;
        multiply(done.stream.read(view, at, count, room), 1.0f, room, count);
    }
    return py::make_tuple(out, done.stream.has(view, 0, done.size));
}

// For each preamble: its start, its frequency after acquisition, and its evidence.
py::list search(const Layout& layout, py::handle samples) {
    Searched done(layout, input_rows<Complex>(samples, "samples"));
    Acquisition acquisition(layout, done.stream);
    py::list list;
    for (const Detection& found : done.detections)
        list.append(
            py::make_tuple(found.start, acquisition.acquire(found).frequency, found.evidence));
    return list;
}

// Follows the symbols after a preamble whose start and frequency are given. Returns their chirps,
// and the frequency, drift and clock error at the end.
py::tuple track(const Layout& layout, py::handle samples, double start, double frequency,
                int symbols) {
    Searched done(layout, input_rows<Complex>(samples, "samples"));
    if (!(std::fabs(start) <= done.size && std::fabs(frequency) <= 0.5))
        throw py::value_error("start and frequency must lie within the samples and their band");
    SymbolTracker tracker(layout, done.stream);
    tracker.start(Acquisition(layout, done.stream).acquire({start, frequency, 0}));
    Buffer<Complex> spectrum(layout.waveform.subcarriers);
    Chirps chirps;
    for (int symbol = 0; symbol < symbols; ++symbol) {
        Word word;
        tracker.demodulate(spectrum.data(), word.data());
        for (int j = 0; j < layout.waveform.active; ++j)
            chirps.emplace_back(word[j].index, word[j].phase);
    }
    const Measurements measured = tracker.measurements();
    return py::make_tuple(chirps, measured.frequency, measured.drift, measured.clock_error);
}

// Decodes a frame's first payload block from the subcarriers of its symbols, whose channel is
// `response` and whose phase has this precision. Returns its information bits, or None.
std::optional<Bytes> decode(const Layout& layout, int fec, int payload_bytes, py::handle spectra,
                            py::handle response, double noise, double phase_precision,
                            bool may_shift) {
    const size_t count = layout.waveform.subcarriers;
    const auto rows = input_rows<Complex>(spectra, "spectra", count);
    const auto channel = input_rows<Complex>(response, "response", count);
    layout.require_code(fec);
    if (payload_bytes < 1 || payload_bytes > kMaxPayload)
        throw py::value_error("there is no such header");
    const BlockShape shape = layout.payload_blocks(Header::of_code(fec, payload_bytes))[0];
    if (int(rows.count) < shape.words || channel.count != 1)
        throw py::value_error("spectra must hold the whole block, and response one symbol");

    SoftWords words(layout);
    words.start(shape, layout.header_block().words);
    words.note_response(channel.data, 0);
    for (int word = 0; word < shape.words; ++word) {
        std::copy_n(rows[word], count, words.next_spectrum());
        for (int j = 0; j < layout.waveform.active; ++j)
            words.next_chirps()[j] = {j, 0};
        words.commit();
    }
    const double slip = slip_cost(0, 1 / phase_precision, kTwoPi / layout.waveform.psk_order);
    words.reconsider(std::vector<Hindsight>(
        shape.words, {1, 0, noise, phase_precision, slip, may_shift ? slip : HUGE_VAL}));
    const BlockCode code(layout, shape);
    std::optional<Bytes> found;
    BlockDecoder(layout).decode(code, words, Depth::deep, [&](const Bytes& codeword, bool unsure) {
        if (!unsure)
            found = code.information(codeword);
        return !unsure;
    });
    return found;
}

// The code and length that the matched filter's outputs for a header's symbols stand for.
py::tuple decode_header(const Layout& layout, py::handle matched, bool may_have_moved) {
    const auto rows = input_rows<Complex>(matched, "matched", layout.waveform.subcarriers);
    if (int(rows.count) != layout.header_block().words)
        throw py::value_error("matched must hold the header's symbols");
    std::vector<Chirp> chirps;
    for (size_t i = 0; i < rows.count * layout.waveform.active; ++i)
        chirps.push_back({int(i % layout.waveform.active), 0});
    const Header header = HeaderDecoder(layout).decode(rows.data, chirps.data(), may_have_moved)[0];
    return py::make_tuple(header.code(), header.payload_bytes);
}

// Each request is the symbols since the last, a job and its size. Returns whether each was granted.
std::vector<bool> ration(const std::vector<std::tuple<double, size_t, double>>& requests) {
    constexpr std::array jobs{Job::candidate, Job::deep_search, Job::second_pass};
    Rations rations;
    std::vector<bool> granted;
    for (const auto& [symbols, job, size] : requests) {
        rations.earn(symbols);
        granted.push_back(rations.take(jobs.at(job), size));
    }
    return granted;
}

// A preamble `lag` samples into a frame of power 1 that is still being read, and may have been
// subtracted. Returns whether the ledger would have it read, and whether it would tell its failure.
py::tuple judge(const Layout& layout, int lag, double power, double band_power, double evidence,
                bool is_cancelled) {
    const Setting setting{layout, 0, 0, 0, 0};
    Candidate known, candidate;
    known.setting = candidate.setting = &setting;
    known.header = Header::of_code(0, kMaxPayload);
    known.span = {0, layout.frame_length(*known.header)};
    known.power = 1;
    known.ample_until = known.span.end;
    known.cancelled_until = is_cancelled ? known.span.end : 0;
    candidate.span = {lag, lag + layout.frame_length(kShortestFrame)};
    candidate.power = power;
    candidate.band_power = band_power;
    candidate.preamble_evidence = evidence;
    Ledger ledger;
    ledger.open(known);
    return py::make_tuple(ledger.judge_preamble(candidate).dismissal == Dismissal::none &&
                              !ledger.is_explained(candidate, Ledger::Purpose::reading),
                          !ledger.is_explained(candidate, Ledger::Purpose::telling));
}

} // namespace

void bind_stages(py::module_& module) {
    module.def("clean", clean);
    module.def("search", search);
    module.def("track", track);
    module.def("decode", decode);
    module.def("decode_header", decode_header);
    module.def("ration", ration);
    module.def("judge", judge);
}
