"""The packet blocks and the transceiver follow settings that change while they run."""

import gc
import json
import re
from pathlib import Path

import numpy as np
import pmt
import pytest

from blocks.test_companion_blocks import WAVEFORM, write_flowgraph
from chirpim.link import Receiver, Transmitter
from chirpim.waveform import Waveform
from flowgraphs import Tap, finish, halt, pdu, post, run, source_of, tags_of, wait_until
from gnuradio import blocks, chirpim, gr
from grcc import compiled, run_python
from symbols import gaussian

FAST, FASTEST = Waveform.preset("fast"), Waveform.preset("fastest")
NOISE = 0.1 * gaussian(np.random.default_rng(0), 4099)

# Raising the rate moves the offset out of the old band, and Companion sets the offset first.
MOVE = """
import json, graph, numpy as np
from chirpim import Receiver, Waveform
flowgraph = graph.graph()
flowgraph.set_samp_rate(4e6)
flowgraph.set_bandwidth(250e3)
flowgraph.set_deviation(200)
flowgraph.set_level(0)
flowgraph.tx.send(b"packet")
flowgraph.tx.finish()
flowgraph.station.send(b"station")
flowgraph.run()
heard = [flowgraph.rx.counters().packets]
for sink in flowgraph.sent, flowgraph.station_sent:
    rx = Receiver(Waveform(deviation=200), 4e6, bandwidth=250e3, frequency_offset=800e3)
    heard += [p.payload.decode() for p in rx.push(np.array(sink.data(), "F")) + rx.flush()]
print(json.dumps(heard))
"""


def test_companions_variables_reach_every_block(tmp_path):
    channel = {"wf": "wf", "sample_rate": "samp_rate", "bandwidth": "bandwidth"}
    channel["frequency_offset"] = "offset"
    values = {"samp_rate": 1e6, "bandwidth": 125e3, "offset": "samp_rate / 5"}
    values |= {"deviation": 300, "level": 0.5}
    listed = {name: ("variable", {"value": value}) for name, value in values.items()} | {
        "wf": (WAVEFORM, {"deviation": "deviation"}),
        "source": ("pdu_pdu_remove", {}),
        "pmt_import": ("import", {"imports": "import pmt"}),
        "tx": ("chirpim_packet_tx", channel | {"peak": "level"}),
        "rx": ("chirpim_packet_rx", channel),
        "silence": ("blocks_null_source", {}),
        "head": ("blocks_head", {"num_items": 1_000_000}),
        "station": ("chirpim_transceiver", channel | {"peak": "level"}),
        "sent": ("blocks_vector_sink_x", {}),
        "station_sent": ("blocks_vector_sink_x", {}),
    }
    wires = [("tx", "dropped", "source", "pdus"), ("source", "pdus", "tx", "in")]
    streams = "tx rx, tx sent, silence head, head station, station station_sent"
    wires += [(a, "0", b, "0") for a, b in map(str.split, streams.split(","))]
    compiled(write_flowgraph(tmp_path, listed, wires), tmp_path)
    printed = run_python(tmp_path, "-c", MOVE)
    assert json.loads(printed.splitlines()[-1]) == [1, "packet", "station"]
    assert "keeping the last value: peak must" in printed
    assert "Peak Amplitude is read once" in printed
    assert "agree" not in printed


def test_packets_wait_while_the_settings_disagree(capfd):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    tx = chirpim.packet_tx(FAST, sample_rate=1e6, bandwidth=500e3)
    graph.connect(tx, sink)
    dropped = Tap(graph, tx, "dropped")
    tx.set_channel(250e3, 500e3, 0)
    tx.send(b"waits")
    graph.start()
    wait_until(lambda: tx._queue)
    tx.set_channel(250e3, 125e3, 20e3)
    wait_until(lambda: tx.counters().sent)
    tx.set_waveform(Waveform(deviation=40))
    tx.send(b"never")
    tx.finish()
    finish(graph)
    sender = Transmitter(FAST, sample_rate=250e3, bandwidth=125e3, frequency_offset=20e3)
    np.testing.assert_array_equal(sink.data(), sender.burst(b"waits"))
    assert (dropped.payloads(), dropped.metadata()) == ([b"never"], [{"reason": "settings"}])
    assert "sending nothing until the settings agree: a channel of 500" in capfd.readouterr().out


def test_a_receiver_keeps_its_counts_and_its_old_settings_until_the_new_ones_fit(capfd):
    graph, rx = gr.top_block(), chirpim.packet_rx(FAST, 1e6)
    graph.connect(source := source_of(NOISE), rx)
    out, starts = Tap(graph, rx, "out"), []

    def hear(wf, **channel):
        starts.append(rx.counters().samples + 1000)
        source.set_data(np.pad(Transmitter(wf, **channel).burst(b"x"), 1000).tolist())
        run(graph)

    rx.set_channel(1e6, 2e6, 0)
    hear(FAST)
    rx.set_waveform([FAST, FASTEST])
    rx.set_channel(4e6, 2e6, [0, 700e3])
    hear(FASTEST, sample_rate=4e6, bandwidth=2e6, frequency_offset=700e3)
    assert [metadata["start"] for metadata in out.metadata()] == pytest.approx(starts, abs=1)
    assert ([m["waveform"] for m in out.metadata()], rx.counters().packets) == ([0, 1], 2)
    assert capfd.readouterr().out.count("listening as before until the settings agree") == 1


def running_station(wf, **options):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    station = chirpim.transceiver(wf, 250e3, bandwidth=125e3, **options)
    graph.connect(source_of(NOISE, repeat=True), station, sink)
    dropped = Tap(graph, station, "dropped")
    graph.start()
    return graph, station, sink, dropped


def test_a_station_keeps_its_queue_and_its_duty_cycle_through_a_change(capfd):
    graph, station, sink, dropped = running_station(FASTEST, duty_cycle=1e-5, duty_window=1e5)
    try:
        station.send(b"before")
        wait_until(lambda: station._station.counters().left)
        spent, first = station.counters().air_time, len(sink.data())
        station.set_channel(100e3, 125e3, 0)
        station.send(bytes(2000))  # it fits the allowance only in the faster waveform
        station.send(b"after")
        station.set_waveform(Waveform())
        heard = station._listener.counters().samples
        wait_until(lambda: station._listener.counters().samples > heard + 1e6)
        assert station.counters().queued == 2
        station.set_channel(500e3, 125e3, 100e3)
        wait_until(lambda: station._station.counters().left == 2)
    finally:
        halt(graph)
    channel = {"sample_rate": 500e3, "bandwidth": 125e3, "frequency_offset": 100e3}
    burst = Transmitter(Waveform(), **channel).burst(b"after")
    np.testing.assert_array_equal(sink.data()[first:], burst)
    assert station.air_time_left() == pytest.approx(1 - spent - len(burst) / 500e3, abs=1e-5)
    assert station.counters().air_time == pytest.approx(spent + len(burst) / 500e3)
    assert (dropped.payloads(), dropped.metadata()) == ([bytes(2000)], [{"reason": "size"}])
    assert "sending nothing until the settings agree" in capfd.readouterr().out


def test_a_station_that_is_given_several_waveforms_starts_to_choose():
    graph, station, sink, _ = running_station(Waveform())
    try:
        wait_until(lambda: station._listener.counters().samples > 1e6)
        station.set_waveform([FASTEST, FAST])
        station.send(b"chosen")
        wait_until(lambda: station._station.counters().left)
    finally:
        halt(graph)
    rx = Receiver([FASTEST, FAST], 250e3, bandwidth=125e3)
    packets = rx.push(np.array(sink.data(), "F")) + rx.flush()
    # With nobody heard, it takes the slowest.
    assert [p.waveform for p in packets if p.payload == b"chosen"] == [FAST]


def test_tuning_in_a_pdu_becomes_tags_and_a_station_refuses_it():
    good = [
        pdu(b"1", tx_freq=pmt.from_double(916e6)),
        pdu(b"2", tx_command=pmt.to_pmt({"gain": 3})),
    ]
    bad = [pdu(b"3", tx_freq=pmt.intern("high")), pdu(b"4", tx_command=pmt.from_long(1))]
    graph, tx, sink = gr.top_block(), chirpim.packet_tx(FAST), blocks.vector_sink_c()
    graph.connect(tx, sink)
    dropped = Tap(graph, tx, "dropped")
    for message in good + bad:
        post(tx, "in", message)
    tx.finish()
    run(graph)
    assert (0, "tx_freq", 916e6) in tags_of(sink)
    assert (tx.burst_length(1), "tx_command", {"gain": 3}) in tags_of(sink)
    assert dropped.payloads() == [b"3", b"4"]

    graph, station, _, dropped = running_station(FAST)
    for message in good:
        post(station._listener, "in", message)
    wait_until(lambda: len(dropped) == 2)
    halt(graph)
    assert station.counters().sent == 0


def test_a_flowgraph_with_a_transceiver_leaves_no_buffer_mapped():
    def mappings_after_a_run():
        graph, station = gr.top_block(), chirpim.transceiver(FAST, 1e6)
        graph.connect(source_of(NOISE), station, blocks.null_sink(8))
        graph.msg_connect(station, "out", blocks.message_debug(), "store")
        run(graph)
        del graph, station
        gc.collect()
        return len(re.findall(r"(?m)^\S+ rw-s", Path("/proc/self/maps").read_text()))

    assert mappings_after_a_run() >= mappings_after_a_run()
