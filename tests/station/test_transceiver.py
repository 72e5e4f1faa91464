"""The transceiver block in flowgraphs."""

import gc
import weakref

import numpy as np
import pmt
import pytest

from chirpim.link import Receiver, Transmitter
from chirpim.station.report import is_report
from chirpim.waveform import PRESETS, Waveform
from flowgraphs import Tap, halt, pdu, post, run, source_of, tags_of, wait_until
from gnuradio import blocks, chirpim, gr
from gnuradio import pdu as pdus
from station.rig import PATIENCE

WF, RATE = Waveform(), 2e6


def noise(count):
    return (0.1 * np.random.default_rng(1).normal(size=2 * count)).astype("f").view("F")


def wired(samples, repeat=False, **options):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    station = chirpim.transceiver(WF, RATE, **options)
    graph.connect(source_of(samples, repeat=repeat), station, sink)
    return graph, station, sink


def test_both_ways_in_a_channel_and_the_flowgraph_ends_with_its_input():
    channel = {"bandwidth": 500e3, "frequency_offset": -300e3}
    theirs = Transmitter(WF, sample_rate=RATE, **channel).burst(b"theirs")
    samples = noise(400_000)
    samples[: len(theirs)] += theirs
    graph, station, sink = wired(samples, bandwidth=500e3, pad_multiple=4096, peak=0.5)
    station.set_frequency_offset(-300e3)
    out = Tap(graph, station, "out")
    assert station.send("ours")
    run(graph)

    assert out.payloads() == [b"theirs"]
    receiver, sent = Receiver(WF, RATE, **channel), np.array(sink.data(), "F")
    assert [packet.payload for packet in receiver.push(sent) + receiver.flush()] == [b"ours"]
    assert (len(sent) % 4096, np.abs(sent).max() <= 0.5) == (0, True)
    assert {(0, "tx_sob", True), (len(sent) - 1, "tx_eob", True)} <= set(tags_of(sink))
    assert station.counters() == (1, 1, 0, 0, 0, len(sent) / RATE)


def test_with_every_preset_it_hears_on_two_antennas_and_follows_a_fixed_station():
    presets = [Waveform.preset(name) for name in PRESETS]
    channel = {"sample_rate": 500e3, "bandwidth": 125e3, "frequency_offset": 125e3}
    theirs, samples = Transmitter(presets[1], **channel).burst(b"theirs"), noise(2_000_000)
    heard = samples.copy()
    heard[: len(theirs)] += theirs
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    station = chirpim.transceiver(presets, antennas=2, **channel)
    graph.connect(source_of(samples[::-1]), station, sink)
    graph.connect(source_of(heard), (station, 1))
    out = Tap(graph, station, "out")
    assert station.send("ours")
    run(graph)

    assert [(m["preset"], m["antenna"]) for m in out.metadata()] == [("fast", 1)]
    receiver = Receiver(presets[1], **channel)
    sent = receiver.push(np.array(sink.data(), "F")) + receiver.flush()
    assert [(p.payload, p.fec) for p in sent if not is_report(p)] == [(b"ours", "standard")]


def test_swapped_i_and_q_hold_both_ways():
    def swapped(samples):
        return (samples.imag + 1j * samples.real).astype("F")

    channel = {"bandwidth": 500e3, "frequency_offset": 300e3}
    samples, theirs = noise(600_000), Transmitter(WF, sample_rate=RATE, **channel).burst(b"theirs")
    samples[: len(theirs)] += swapped(theirs)
    graph, station, sink = wired(samples, swap_iq=True, **channel)
    out = Tap(graph, station, "out")
    station.send("ours")
    run(graph)
    receiver = Receiver(WF, RATE, **channel)
    heard = receiver.push(swapped(np.array(sink.data()))) + receiver.flush()
    assert (out.payloads(), [packet.payload for packet in heard]) == ([b"theirs"], [b"ours"])


def test_the_block_spends_its_allowance_at_once_and_then_stops():
    graph, station, sink = wired(noise(3_000_000), duty_cycle=0.01, duty_window=10)
    with pytest.raises(ValueError, match=r"allows 0\.1 s"):
        station.send(bytes(1000))
    for _ in range(5):
        station.send(bytes(200))
    run(graph)
    assert len(sink.data()) == 3 * Transmitter(WF).burst_length(200)
    assert station.air_time_left() == pytest.approx(0.1 - len(sink.data()) / RATE)


def test_the_flowgraph_keeps_a_station_that_nothing_else_names():
    graph = gr.top_block()
    graph.connect(
        source_of(noise(1000)), station := chirpim.transceiver(WF, RATE), blocks.null_sink(8)
    )
    station = weakref.ref(station)
    gc.collect()
    assert station() is not None
    run(graph)


def test_nothing_is_sent_into_a_frame_that_never_ends():
    frame = Transmitter(WF).burst(bytes(4096))[:600_000]
    graph, station, sink = wired(0.05 * frame + noise(len(frame)))
    busy = Tap(graph, station, "busy")
    station.send(b"wait")
    run(graph)
    assert (sink.data(), busy.payloads()[0], station.counters().queued) == ([], b"\1", 1)


def test_a_full_queue_says_so_and_what_cannot_be_sent_is_reported():
    graph, station, _ = wired(
        noise(1000), repeat=True, queue_limit=2, duty_cycle=1e-6, duty_window=0
    )
    ready, dropped = Tap(graph, station, "ready"), Tap(graph, station, "dropped")
    graph.start()
    station.send(bytes(4096))  # the rest after it outlasts the test
    wait_until(lambda: station.counters().sent and ready.payloads())
    timed = pdu(b"timed", tx_time=pmt.from_double(1))
    for message in (pdu(b""), timed, pdu(b"1"), pmt.intern("2"), pdu(b"3")):
        post(station._listener, "in", message)
    wait_until(lambda: len(dropped) == 3 and ready.payloads()[-1] == b"\0")
    assert not station.send(b"4", timeout=0.01)
    halt(graph)
    assert [entry["reason"] for entry in dropped.metadata()] == ["size", "malformed", "queue_full"]
    assert ready.payloads() == [b"\1", b"\0"]
    assert station.counters()[3:5] == (3, 2)


def test_a_station_outlives_the_source_of_its_pdus():
    graph, station, _ = wired(noise(1000), repeat=True)
    framer = blocks.stream_to_tagged_stream(1, 1, 10, "packet_len")
    to_pdu = pdus.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    graph.connect(blocks.vector_source_b(range(30)), framer, to_pdu)
    graph.msg_connect(to_pdu, "pdus", station, "in")
    graph.start()
    wait_until(lambda: station.counters().sent == 3)
    station.send(b"later")
    wait_until(lambda: station.counters().sent == 4)
    halt(graph)


def test_a_stalled_sink_fills_the_queue_and_nothing_else():
    graph, station = gr.top_block(), chirpim.transceiver(WF, RATE, queue_limit=3)
    stalled = blocks.add_cc()
    graph.connect(source_of(noise(1000), repeat=True), station, stalled, blocks.null_sink(8))
    graph.connect(chirpim.packet_tx(WF), (stalled, 1))
    graph.start()
    for _ in range(7):
        assert station.send(bytes(1000), timeout=PATIENCE)
    heard = station._listener.counters().samples
    wait_until(lambda: station._listener.counters().samples > heard + 2 * RATE)
    halt(graph)
    assert (station.counters().sent, station.counters().queued) == (4, 3)
