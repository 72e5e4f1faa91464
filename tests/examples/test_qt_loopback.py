"""What the Qt loopback draws, read from its window's pixels, as its controls are moved."""

import re

import numpy as np
import pmt
import pytest
from PyQt5 import Qt

from examples.window import in_a_window, loaded, pixels, started, wait_for
from gnuradio import blocks
from grcc import ROOT, compiled


def trace(plot, top):
    """The height of the blue curve in each column that has it, on an axis from 0 to `top`."""
    red, green, blue = np.moveaxis(plot, 2, 0)
    drawn = blue - np.maximum(red, green) > 100
    return top * (1 - drawn.argmax(axis=0)[drawn.any(axis=0)] / len(drawn))


def share_on_a_slope(waterfall):
    """Of the rows that hold the up-chirp, those whose hottest spot lies on one rising line."""
    red, green, blue = np.moveaxis(waterfall[: len(waterfall) // 5], 2, 0)
    spots = np.argmax(red + (red > 250) * (255 - green + 2 * blue), axis=1) / red.shape[1]
    rows = np.linspace(0, 1, len(spots))
    lines = np.linspace(0, 0.4, 41)[:, None, None] + np.linspace(0.4, 0.7, 31)[:, None] * rows
    return np.mean(np.abs(lines - spots) < 0.04, axis=2).max()


class Window:
    def __init__(self):
        self.graph, self.packets = loaded("qt_loopback"), blocks.message_debug()
        self.graph.msg_connect(self.graph.packet_rx, "out", self.packets, "store")
        started(self.graph)

    def slide(self, **values):
        for name, value in values.items():
            getattr(self.graph, f"_{name}_win").d_widget.counter.setValue(value)

    def choose(self, label):
        next(b for b in self.graph.findChildren(Qt.QRadioButton) if b.text() == label).click()

    def counts(self):
        found = re.findall(r"(\d+) (\w+)", self.graph._counts_label.text())
        return {"sent": 0} | {name: int(number) for number, name in found}

    def after(self, bursts):
        """What is shown once so many more bursts are counted: time would depend on the load."""
        target = self.counts()["sent"] + bursts
        wait_for(lambda: self.counts()["sent"] >= target)
        waterfall, detector, channel = pixels(self.graph)
        detector, channel = trace(detector, 1.4), trace(channel, 2)
        hot = waterfall[..., 0] > 200  # yellow, red and white: the top of the colour scale
        last = self.packets.get_message(self.packets.num_messages() - 1)
        return {
            "counts": self.counts(),
            "packet": pmt.to_python(pmt.car(last)),
            "detector": np.percentile(detector, [50, 100]).tolist() if len(detector) else None,
            "channel": np.percentile(channel, [5, 95]).tolist() if len(channel) else None,
            "hot": hot.mean(),
            "chirp": share_on_a_slope(waterfall),
            "hottest_column": hot.mean(axis=0).max(),
        }


def work_the_controls():
    window, seen = Window(), {}
    window.choose("None")
    seen["start"] = window.after(8)
    window.slide(snr=-4, offset=-25, clock=100)
    window.graph.channel.set_taps([1, 0, 0, 0])
    seen["weak"] = window.after(8)
    window.slide(snr=10, interference=3)
    window.choose("GFSK")
    seen["busy"] = window.after(8)
    window.slide(snr=-20)
    window.choose("None")
    seen["lost"] = window.after(10)
    return seen


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qt_loopback")
    compiled(ROOT / "examples/qt_loopback.grc", folder)
    return in_a_window(folder, work_the_controls)


def test_the_plots_are_drawn_from_the_first_packets_on(seen):
    floor, peak = seen["start"]["detector"]
    assert floor < 0.09
    assert peak == pytest.approx(1, abs=0.2)
    assert seen["start"]["channel"] == pytest.approx([0.95 - 0.3, 0.95 + 0.3], abs=0.15)


def test_the_plots_follow_the_controls_within_a_few_packets(seen):
    assert seen["weak"]["detector"][0] > 1.8 * seen["start"]["detector"][0]
    assert seen["weak"]["channel"] == pytest.approx([1, 1], abs=0.2)


def test_the_receiver_measures_what_the_sliders_set(seen):
    packet = seen["weak"]["packet"]
    assert packet["snr_db"] == pytest.approx(-4, abs=1.5)
    assert packet["cfo_hz"] == pytest.approx(-25e3, abs=50)
    assert packet["clock_ppm"] == pytest.approx(100, abs=25)


def test_the_waterfall_shows_chirps_on_a_dark_ground_below_the_noise(seen):
    assert max(seen["weak"]["hot"], seen["lost"]["hot"]) < 0.1
    assert seen["lost"]["chirp"] < 0.55 < seen["weak"]["chirp"]


def test_the_interferer_shows_as_a_stripe(seen):
    assert seen["start"]["hottest_column"] < 0.5 < seen["busy"]["hottest_column"]


def test_packets_that_the_receiver_never_found_are_counted(seen):
    assert seen["weak"]["counts"]["missed"] == 0
    counts = seen["lost"]["counts"]
    assert counts["missed"] >= 4
    assert counts["sent"] == counts["received"] + counts["found"] + counts["missed"]
