# SPDX-License-Identifier: GPL-3.0-or-later
"""The example of two antennas, and the fields of Packet RX that it and others use."""

import json
import re
import runpy

import numpy as np
import pmt
import pytest

from blocks.test_companion_blocks import FAULTS, write_flowgraph
from chirpim import Receiver, Transmitter, Waveform
from examples.window import in_a_window, loaded, started, wait_for
from flowgraphs import run
from gnuradio import blocks
from grcc import ROOT, compiled, run_python

RX, ALL_PRESETS = "chirpim_packet_rx", "list(map(chirpim.Waveform.preset, PRESETS))"
CHANNEL = {"sample_rate": 1e6, "bandwidth": 125e3}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all, since Companion is slow to start in a new home."""
    return tmp_path_factory.mktemp("home")


def watch_the_losses():
    """In percent: what the window shows, and the truth."""
    window = loaded("two_antennas")
    window.throttle.set_sample_rate(1e9)
    window.set_doppler(4)  # for more fades in the same time
    stores = [blocks.message_debug() for _ in range(2)]
    for n, rx in enumerate([window.rx_one, window.rx_two]):
        window.msg_connect(rx, "out", stores[n], "store")
    started(window)
    wait_for(lambda: stores[0].num_messages() >= 100)
    window.stop()
    window.wait()

    numbers = [
        {pmt.u8vector_ref(pmt.cdr(store.get_message(n)), 0) for n in range(store.num_messages())}
        for store in stores
    ]
    end = min(map(max, numbers)) + 1
    wait_for(lambda: window._losses_label.text() == window.scoreboard.text())
    return (
        [float(number) for number in re.findall(r"(\d+\.\d)%", window._losses_label.text())],
        [100 * len(set(range(end)) - heard) / end for heard in numbers],
    )


def test_two_antennas_lose_fewer_packets_than_one(folder):
    compiled(ROOT / "examples" / "two_antennas.grc", folder)
    shown, (one, two) = in_a_window(folder, watch_the_losses)
    assert two < 0.7 * one < 35
    assert shown == pytest.approx([one, two], abs=4)


def test_all_presets_and_more_offsets_on_a_second_antenna(folder):
    sender = Transmitter(Waveform.preset("fastest"), frequency_offset=-300e3, **CHANNEL)
    np.pad(sender.burst(b"hello"), 5000).tofile(folder / "burst")
    several = {"wf": ALL_PRESETS, "more_offsets": "150e3, last", "antennas": 2}
    graph = {
        "last": ("variable", {"value": 300e3}),
        "dead": ("blocks_null_source", {}),
        "live": ("blocks_file_source", {"file": folder / "burst", "repeat": False}),
        "rx": (RX, CHANNEL | several),
    }
    path = write_flowgraph(folder, graph, [("dead", "0", "rx", "0"), ("live", "0", "rx", "1")])
    flowgraph = runpy.run_path(str(compiled(path, folder)))["graph"]()
    flowgraph.set_last(-300e3)
    run(flowgraph)
    assert flowgraph.rx.counters().packets == 1


def test_packet_rx_gives_the_reason_for_refusing_a_list(folder):
    graph = {
        "fine": (RX, CHANNEL | {"wf": "[chirpim.Waveform()]", "more_offsets": 200e3}),
        "outside": (RX, CHANNEL | {"more_offsets": [200e3, 600e3]}),
        "unusable": (RX, CHANNEL | {"wf": "[chirpim.Waveform(), chirpim.Waveform(deviation=40)]"}),
        "crowded": (RX, CHANNEL | {"antennas": 5}),
    }
    printed = run_python(folder, "-c", FAULTS, write_flowgraph(folder, graph))
    faults = json.loads(printed.splitlines()[-1])
    assert set(faults) == {"outside", "unusable", "crowded"}
    assert "600" in faults["outside"]
    assert "deviation" in faults["unusable"]
    assert "antennas must" in faults["crowded"]


def test_a_transceiver_with_all_presets_and_two_antennas_calls_for_others(folder):
    several = {"wf": ALL_PRESETS, "more_offsets": 300e3, "antennas": 2}
    graph = {
        "quiet": ("blocks_null_source", {}),
        "a_second": ("blocks_head", {"num_items": 1_000_000}),
        "station": ("chirpim_transceiver", CHANNEL | several),
        "sent": ("blocks_vector_sink_x", {}),
    }
    wires = [("quiet", "0", "a_second", "0"), ("station", "0", "sent", "0")]
    wires += [("a_second", "0", "station", antenna) for antenna in "01"]
    path = write_flowgraph(folder, graph, wires)
    flowgraph = runpy.run_path(compiled(path, folder))[path.stem]()
    run(flowgraph)
    rx = Receiver(Waveform(), **CHANNEL)
    calls = rx.push(np.array(flowgraph.sent.data(), "F")) + rx.flush()
    assert [(packet.payload[:5], packet.fec) for packet in calls] == [(b"CIMR\x01", "ldpc")]
