"""Works the Qt loopback's controls, and prints what its window shows as a last line of JSON.

Usage: python watch_qt_loopback.py FOLDER, where the example was compiled.
"""

import importlib
import json
import os
import re
import sys

import numpy as np
import pmt
from PyQt5 import Qt

from gnuradio import blocks
from radios.run_example import wait_for


def pixels(window):
    """The red, green and blue of a plot's canvas, as rows from the top."""
    (canvas,) = (w for w in window.findChildren(Qt.QWidget) if w.inherits("QwtPlotCanvas"))
    image = canvas.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
    data = np.frombuffer(image.constBits().asstring(image.byteCount()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[4:-4, 4:-4, :3].astype(int)


def trace(window, top):
    """The height of the blue curve in each column that has it, on an axis from 0 to `top`."""
    red, green, blue = np.moveaxis(pixels(window), 2, 0)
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
        module = importlib.import_module("qt_loopback")
        self.graph, self.packets = module.qt_loopback(), blocks.message_debug()
        self.graph.msg_connect(self.graph.packet_rx, "out", self.packets, "store")
        module.snippets_main_after_init(self.graph)
        self.graph.start()
        if hasattr(self.graph, "flowgraph_started"):  # in later releases, the probes wait for it
            self.graph.flowgraph_started.set()
        self.graph.show()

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
        detector = trace(self.graph._detector_plot_win, 1.4)
        channel = trace(self.graph._channel_plot_win, 2)
        waterfall = pixels(self.graph._waterfall_win)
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


def main():
    sys.path.insert(0, sys.argv[1])
    _application = Qt.QApplication([])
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
    window.graph.stop()
    window.graph.wait()
    print(json.dumps(seen), flush=True)
    os._exit(0)  # the example's probe thread never ends, and Qt may not outlive it


if __name__ == "__main__":
    main()
