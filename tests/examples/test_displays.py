"""The Qt blocks by themselves."""

import subprocess
import sys

import numpy as np
import pmt
import pytest
from PyQt5 import Qt

from chirpim.blocks import qt
from examples.window import in_a_window, lines_of, pixels, type_line, wait_for
from flowgraphs import Tap, halt, pdu, post, source_of
from gnuradio import gr

FROM_KISSUTIL = "82a0a4a64040e09c6086829898eeae92888a6240e2ae92888a64406103f068656c6c6f"
RATE = 204_800  # so low that a row is two looks


def use_the_chat_box():
    flowgraph, box = gr.top_block(), qt.chat_box()
    sent, snr, full = Tap(flowgraph, box, "out"), pmt.from_double(-0.2), pmt.intern("queue_full")
    flowgraph.start()
    for text in ("", "é" * 2048, "é" * 2049):
        type_line(box, text)
    for message in (
        pmt.PMT_T,
        pmt.cons(pmt.PMT_T, pmt.init_u8vector(1, [65])),
        pdu(b"\x1b[2J\nyou: \xff" + "\u202e".encode(), snr_db=snr),
        pdu(b"", snr_db=snr, reason=pmt.intern("crc")),
        pdu(b"mine", reason=full),
        pdu(bytes.fromhex(FROM_KISSUTIL)),
    ):
        post(box, "in", message)
    wait_for(lambda: len(lines_of(box)) == 7 and len(sent))
    halt(flowgraph)
    kept = box.widget.findChild(Qt.QLineEdit).text()
    return lines_of(box), [payload.decode() for payload in sent.payloads()], kept


def test_the_chat_box_spells_out_what_it_hears_and_keeps_a_line_that_is_too_long(tmp_path):
    lines, sent, kept = in_a_window(tmp_path, use_the_chat_box)
    assert (sent, kept) == (["é" * 2048], "é" * 2049)
    assert lines[1:] == [
        "not sent: the line has 4,098 bytes, and a packet holds 4,096",
        "heard: A",
        r"heard at 0 dB: \x1b[2J\nyou: \xff\u202e",
        "heard at 0 dB, but could not be read",
        "not sent (queue_full): mine",
        "heard: N0CALL-7>APRS,WIDE1-1*,WIDE2:hello",
    ]


def lose_lines():
    flowgraph, box = gr.top_block(), qt.chat_box(lost_after=0.01)
    Tap(flowgraph, box, "out")
    flowgraph.start()
    for text in ("twice", "twice"):
        type_line(box, text)
    box._confirm(pdu(b"twice"))  # before the window can look at the clock
    wait_for(lambda: len(lines_of(box)) == 3)
    post(box, "arrived", pdu(b"twice"))
    wait_for(lambda: len(lines_of(box)) == 4)
    halt(flowgraph)
    return lines_of(box)


def test_only_a_line_that_does_not_arrive_is_lost(tmp_path):
    assert in_a_window(tmp_path, lose_lines)[2:] == ["lost: twice", "arrived late: twice"]


def draw_short_bursts():
    """For a loud and a faint input: the warm share of the plot, its place, and the bursts seen."""
    rng, seen = np.random.default_rng(1), []
    samples = rng.standard_normal(2 * 4 * RATE, "f").view("F")
    for start in np.arange(1, 8) * RATE // 2:
        samples[start : start + 400] += 3 * np.exp(0.5j * np.pi * np.arange(400))
    samples[-RATE // 4] = np.nan
    for gain in (0.1, 1e-5):
        flowgraph, waterfall = gr.top_block(), qt.burst_waterfall(RATE)
        flowgraph.connect(source_of(samples * np.float32(gain)), waterfall)
        waterfall.widget.resize(1100, 900)
        waterfall.widget.show()
        flowgraph.run()
        Qt.QApplication.processEvents()
        warm = pixels(waterfall.widget)[0][..., 0] > 200
        stripes = np.count_nonzero(np.diff(warm.any(axis=1).astype(int)) == 1)
        seen.append([warm.mean(), np.median(warm.nonzero()[1]) / warm.shape[1], int(stripes)])
    return seen


def test_the_waterfall_shows_every_short_burst_on_a_cool_ground_at_any_gain(tmp_path):
    for share, place, stripes in in_a_window(tmp_path, draw_short_bursts):
        assert (share < 0.01, place, stripes) == (True, pytest.approx(0.75, abs=0.02), 7)


def open_in_a_scroll_area():
    """As Companion's windows hold their widgets."""
    window, inner, area = Qt.QWidget(), Qt.QWidget(), Qt.QScrollArea(widgetResizable=True)
    area.setFrameStyle(Qt.QFrame.NoFrame)
    Qt.QVBoxLayout(window).addWidget(area)
    area.setWidget(inner)
    waterfall = qt.burst_waterfall(RATE)
    Qt.QVBoxLayout(inner).addWidget(waterfall.widget)
    window.show()
    Qt.QApplication.processEvents()
    return waterfall.widget.width(), waterfall.widget.height(), area.verticalScrollBar().maximum()


def test_a_window_opens_large_enough_for_its_displays(tmp_path):
    assert in_a_window(tmp_path, open_in_a_scroll_area) == [760, 300, 0]


def test_the_other_blocks_need_no_qt():
    code = "import sys; from gnuradio import chirpim; sys.exit('PyQt5' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
