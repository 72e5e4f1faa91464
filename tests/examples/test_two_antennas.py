# SPDX-License-Identifier: GPL-3.0-or-later
"""The example of two antennas, and the fields of Packet RX that it and others use."""

import json
import re
import runpy

import numpy as np
import pytest
from PyQt5 import Qt

from blocks.test_companion_blocks import FAULTS, write_flowgraph
from chirpim import Transmitter, Waveform
from examples.window import in_a_window, loaded, started, wait_for
from flowgraphs import run
from grcc import ROOT, compiled, run_python

RX, ALL_PRESETS = "chirpim_packet_rx", "list(map(chirpim.Waveform.preset, PRESETS))"
CHANNEL = {"sample_rate": 1e6, "bandwidth": 125e3}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all, since Companion is slow to start in a new home."""
    return tmp_path_factory.mktemp("home")


def watch_the_losses():
    """The percentages that the window shows, and the packets by the receivers' own counters."""
    window = loaded("two_antennas")
    window.throttle.set_sample_rate(1e9)
    window.set_doppler(4)  # for more fades in the same time
    started(window)
    wait_for(lambda: window.packet_tx.counters().sent >= 100)
    texts = " ".join(label.text() for label in window.findChildren(Qt.QLabel))
    heard = [rx.counters().packets for rx in (window.rx_one, window.rx_two)]
    return [float(number) for number in re.findall(r"([\d.]+) %", texts)], heard


def test_two_antennas_lose_fewer_packets_than_one(folder):
    compiled(ROOT / "examples" / "two_antennas.grc", folder)
    (one, two), heard = in_a_window(folder, watch_the_losses)
    assert 5 < one < 50
    assert two < 0.7 * one
    assert heard[0] / heard[1] == pytest.approx((100 - one) / (100 - two), abs=0.08)


def test_all_presets_and_more_offsets_on_a_second_antenna(folder):
    sender = Transmitter(Waveform.preset("fastest"), frequency_offset=-300e3, **CHANNEL)
    np.pad(sender.burst(b"hello"), 5000).tofile(folder / "burst")
    several = {"wf": ALL_PRESETS, "more_offsets": "150e3, last", "antennas": 2}
    blocks = {
        "last": ("variable", {"value": 300e3}),
        "dead": ("blocks_null_source", {}),
        "live": ("blocks_file_source", {"file": folder / "burst", "repeat": False}),
        "rx": (RX, CHANNEL | several),
    }
    path = write_flowgraph(folder, blocks, [("dead", "0", "rx", "0"), ("live", "0", "rx", "1")])
    flowgraph = runpy.run_path(str(compiled(path, folder)))["graph"]()
    flowgraph.set_last(-300e3)
    run(flowgraph)
    assert flowgraph.rx.counters().packets == 1


def test_packet_rx_gives_the_reason_for_refusing_a_list(folder):
    blocks = {
        "fine": (RX, CHANNEL | {"wf": "[chirpim.Waveform()]", "more_offsets": 200e3}),
        "outside": (RX, CHANNEL | {"more_offsets": [200e3, 600e3]}),
        "unusable": (RX, CHANNEL | {"wf": "[chirpim.Waveform(), chirpim.Waveform(deviation=40)]"}),
        "crowded": (RX, CHANNEL | {"antennas": 5}),
    }
    printed = run_python(folder, "-c", FAULTS, write_flowgraph(folder, blocks))
    faults = json.loads(printed.splitlines()[-1])
    assert set(faults) == {"outside", "unusable", "crowded"}
    assert "600" in faults["outside"]
    assert "deviation" in faults["unusable"]
    assert "antennas must" in faults["crowded"]
