"""`rx_time` tags that correct the clock, or tell of lost samples."""

import numpy as np
import pmt
import pytest

from chirpim.link import Receiver, Transmitter
from chirpim.waveform import Waveform
from flowgraphs import Tap, run, source_of, tag
from gnuradio import chirpim, filter, gr
from symbols import gaussian

WF, RATE, BANDWIDTH = Waveform(), 250e3, 125e3
PAYLOADS = [bytes([n]) * 32 for n in range(4)]
BURSTS = [Transmitter(WF, sample_rate=RATE, bandwidth=BANDWIDTH).burst(p) for p in PAYLOADS]
GAP, EACH = 3001, 3001 + len(BURSTS[0])
STARTS = GAP + EACH * np.arange(len(BURSTS))
MIDDLES = STARTS + len(BURSTS[0]) * 2 // 3
SAMPLES = np.concatenate([*(np.pad(burst, (GAP, 0)) for burst in BURSTS), np.zeros(GAP)])
SAMPLES = SAMPLES + 0.2 * gaussian(np.random.default_rng(0), len(SAMPLES))


def time_tag(offset, true_sample):
    return tag(int(offset), "rx_time", pmt.from_double(100 + true_sample / RATE))


def receive(samples, tags, *before, rate=RATE, **options):
    graph, rx = gr.top_block(), chirpim.packet_rx(WF, rate, bandwidth=BANDWIDTH, **options)
    graph.connect(source_of(samples, [time_tag(0, 0), *tags]), *before, rx)
    for antenna in range(1, options.get("antennas", 1)):
        graph.connect(source_of(samples), (rx, antenna))
    out, failed = Tap(graph, rx, "out"), Tap(graph, rx, "failed")
    run(graph)
    return rx, out, failed


def samples_by_time(out):
    return [(sum(metadata["rx_time"]) - 100) * RATE for metadata in out.metadata()]


@pytest.mark.parametrize(
    "errors", [(1, -1, 2, 0), (-2040, 0, -2040, 0), (-2040, -1500, -700, 0), (-1e6, -1e6, -2e6, 0)]
)
def test_a_tag_corrects_the_clock_and_leaves_the_frame_whole(errors):
    tags = [time_tag(at, at + error) for at, error in zip(MIDDLES[:3], errors, strict=False)]
    _, out, _ = receive(SAMPLES, tags)
    assert out.payloads() == PAYLOADS
    assert samples_by_time(out) == pytest.approx(np.add(STARTS, (0, *errors[:3])), abs=1)


def test_exact_tags_whose_offsets_a_decimator_has_rounded():
    faster = np.repeat(SAMPLES, 4)
    places = [4 * middle + extra for middle, extra in zip(MIDDLES, (2, 1, 3, 2), strict=True)]
    tags = [time_tag(at, at / 4) for at in places]
    assert receive(faster, tags, filter.fir_filter_ccf(4, [1]))[1].payloads() == PAYLOADS


@pytest.mark.parametrize("antennas", [1, 2])
def test_zeros_fill_a_short_gap_and_no_index_counts_them(antennas):
    lost, kept = 363, np.ones(len(SAMPLES), bool)
    for at in MIDDLES:
        kept[at : at + lost] = False
    tags = [time_tag(at - n * lost, at + lost) for n, at in enumerate(MIDDLES)]
    rx, out, _ = receive(SAMPLES[kept], tags, sounding=True, antennas=antennas)
    assert out.payloads() == PAYLOADS
    starts = STARTS - lost * np.arange(len(STARTS))
    assert [metadata["start"] for metadata in out.metadata()] == pytest.approx(starts, abs=1)
    midpoints = [metadata["midpoint"] for metadata in out.metadata()]
    assert midpoints == pytest.approx(starts + len(BURSTS[0]) / 2, abs=1)
    assert samples_by_time(out) == pytest.approx(STARTS, abs=1)
    assert rx.counters().samples == kept.sum()


def test_a_long_gap_is_a_break():
    _, out, failed = receive(SAMPLES, [time_tag(MIDDLES[0] - 4000, RATE)])
    assert out.payloads() == PAYLOADS[1:]
    assert failed.metadata()[0]["reason"] == "truncated"


def test_a_computer_that_loses_half_its_samples_does_not_make_them_all_up(monkeypatch):
    pushed, push = [], Receiver.push
    monkeypatch.setattr(Receiver, "push", lambda rx, x: pushed.append(x.size) or push(rx, x))
    samples = np.zeros(1_000_000, complex)
    receive(samples, [time_tag(at, 2 * at) for at in range(10_000, len(samples), 10_000)])
    assert 1.2 * len(samples) < sum(pushed) <= 1.25 * len(samples) + 0.25 * RATE
