"""What the explorer and the BER lab draw as their controls are moved, against the paper."""

import re
import shutil

import numpy as np
import pmt
import pytest
import yaml
from PyQt5 import Qt

from chirpim import Waveform
from chirpim.blocks import qt
from chirpim.study import SymbolExperiment
from examples.window import in_a_window, loaded, started, wait_for
from flowgraphs import Tap, halt, post
from gnuradio import gr
from grcc import ROOT, run_python

EXPLORER, BER_LAB = (ROOT / "examples" / f"{name}.grc" for name in ("explorer", "ber_lab"))


def curves(display):
    return [np.array(line.get_data()).tolist() for line in display.widget.axes[0].lines]


def explore():
    window = loaded("explorer")
    window.set_samp_rate(1e9)
    window.ccdf._symbols = 300
    started(window)

    def look():
        """Once the buffers and the CCDF hold only symbols from after the last change."""
        target = window.ccdf.nitems_read(0) + 1000 * window.waveform.symbol_length
        wait_for(lambda: window.ccdf.nitems_read(0) > target)
        wait_for(window.symbol._draw)
        window.ccdf._draw()
        _, envelope, golay = window.symbol.widget.axes
        return {
            "ccdf": [max(np.compress(shares, levels)) for levels, shares in curves(window.ccdf)],
            "peaks": [line.get_ydata().max() for line in envelope.lines],
            "sidelobes": np.sort(golay.lines[0].get_ydata())[-2],
            "bits": re.findall(r"<tt>(\d+)", window.symbol.widget.findChild(Qt.QLabel).text()),
        }

    seen = [look()]
    window._active_win.d_widget.counter.setValue(4)
    next(b for b in window.findChildren(Qt.QRadioButton) if b.text() == "Linear").click()
    seen.append(look())
    halt(window)
    return seen


def sweep():
    window = started(loaded("ber_lab"))
    wait_for(lambda: 2 in window.plot.points())
    halt(window)
    for _ in range(20):  # a batch of the reference each, however few the window had time for
        window.plot._read()
    window.plot._draw()
    return curves(window.plot)


def report_by_hand():
    flowgraph, plot = gr.top_block(), qt.ber_plot(Waveform())
    Tap(flowgraph, plot, "ebn0_db")
    flowgraph.start()

    def report(ebn0_db, bit_errors, times=1):
        fields = {"symbols": 1000, "bits": 20_000, "symbol_errors": 1, "frames": 1}
        fields |= {"bit_error_squares": 1, "missed_frames": 0, "bit_errors": bit_errors}
        for _ in range(times):
            post(plot, "report", pmt.to_pmt(fields | {"ebn0_db": ebn0_db}))

    post(plot, "report", pmt.PMT_T)
    for arguments in (float("nan"), 5), (2.9, 10), (3.2, 30), (5.0, 2):
        report(*arguments)
    wait_for(lambda: len(plot.points()) == 2)
    plot.set_label("another")
    report(1.0, 9999, times=8)  # as if still in the buffers
    report(1.0, 200)
    wait_for(plot.points)
    halt(flowgraph)
    plot._draw()
    return curves(plot)[::2]


def run_all():
    return {scenario.__name__: scenario() for scenario in (explore, sweep, report_by_hand)}


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labs")
    run_python(folder, shutil.which("grcc"), "-o", folder, EXPLORER, BER_LAB)
    return in_a_window(folder, run_all)


def test_two_sinusoidal_chirps_are_a_golay_pair_with_peaks_of_3_db(seen):
    first = seen["explore"][0]
    assert first["ccdf"][0] == pytest.approx(3.01, abs=0.1)
    assert first["peaks"][0] == pytest.approx(3.01, abs=0.1)
    assert min(first["ccdf"][1], first["peaks"][1]) > 21  # two pulses: 10 log10(384 / 2) = 22.8
    assert first["sidelobes"] < -100
    assert [len(bits) for bits in first["bits"]] == [16, 4]


def test_the_explorer_follows_its_controls(seen):
    second = seen["explore"][1]
    assert 6 < second["ccdf"][0] < 7
    assert -60 < second["sidelobes"] < -30
    assert [len(bits) for bits in second["bits"]] == [29, 8]


def test_the_lab_draws_the_simulators_curve(seen):
    (levels, rates), (_, reference) = seen["sweep"]
    experiment, rng = SymbolExperiment(detector="mmse"), np.random.default_rng(2)
    wanted = [experiment.run(level, 6000, rng).ber for level in (0, 1)]
    assert levels[:2] == [0, 1]
    # Each rests on 300 wrong symbols or more, and the rate halves from one level to the next.
    assert rates[:2] == pytest.approx(wanted, rel=0.3)
    assert reference[:2] == pytest.approx(wanted, rel=0.3)


def test_reports_add_up_at_their_measured_level_and_a_change_starts_a_clean_curve(seen):
    first, second = seen["report_by_hand"]
    np.testing.assert_allclose(first, [[3.05, 5], [1e-3, 1e-4]])
    np.testing.assert_allclose(second, [[1], [1e-2]])


def test_the_lab_has_at_most_16_signal_blocks():
    wires = yaml.safe_load(BER_LAB.read_text())["connections"]
    assert len({name for wire in wires for name in wire[::2]}) <= 16
