"""Bit errors against Eb/N0, drawn as they are counted."""

import dataclasses
import itertools
import math
import time
from collections.abc import Sequence
from typing import Any

import pmt

from chirpim.blocks._block import BUFFER_SAMPLES
from chirpim.blocks._internals import Gateway
from chirpim.blocks.qt._chart import COLOURS, Chart
from chirpim.blocks.qt._panel import Qt
from chirpim.study import Counts, Scheme, SymbolExperiment, _checks
from chirpim.study._ber_curve import BerCurve
from chirpim.waveform import Waveform

_REPORT, _LEVEL = pmt.intern("report"), pmt.intern("ebn0_db")
_COUNTS = "symbols", "symbol_errors", "bits", "bit_errors", "bit_error_squares"
_SIZE = 1000, 560
_REFRESH_MS, _READ_MS = 1000, 50
_BIN_DB = 0.5
_MAX_DB = 200
_DWELL_SYMBOLS = 6000  # at each level; more would delay the first whole curve
_PATIENCE_SECONDS = 5  # at a level so low that no frame is found
# After a change, what the buffers of a chain of stage blocks hold is still from before it.
_STALE_SAMPLES, _STALE_REPORTS = 16 * BUFFER_SAMPLES, 4


class ber_plot(Gateway):
    """Adds up a `ber_meter`'s reports, and draws them beside the simulator's curve.

    With `sweep`, it steps a `channel` through these Eb/N0 by port `ebn0_db`, again and again.
    Without, a report counts at the Eb/N0 that the receiver measured. The other arguments say what
    the simulator runs. A change in one of them, or in `label`, starts another curve.
    """

    def __init__(
        self,
        wf: Waveform,
        sweep: Sequence[float] = (),
        *,
        label: str = "Measured",
        scheme: str | Scheme | None = None,
        detector: str = "mmse",
        profile: str = "awgn",
        sample_rate: float = 30.72e6,
    ) -> None:
        self._experiment = SymbolExperiment(
            wf, scheme=scheme, detector=detector, channel=profile, sample_rate=sample_rate
        )
        self._sweep = [_checks.real("a level of sweep", db, -_MAX_DB, _MAX_DB) for db in sweep]
        super().__init__("chirpim_ber_plot", None, None)
        self._label, self._levels = label, itertools.cycle(self._sweep)
        self._curves: dict[tuple[str, SymbolExperiment], BerCurve] = {}
        self._level: float | None = None
        self._stale_samples = self._stale_reports = self._dwelt = 0
        self._last_heard = -math.inf
        self._has_complained = False
        # All else happens in the window's thread, which takes the reports from here.
        self._inbox: list[Any] = []
        self.message_port_register_in(_REPORT)
        self.set_msg_handler(_REPORT, self._hear)
        self.message_port_register_out(_LEVEL)
        self.widget = Chart(_SIZE, 1, self._draw, _REFRESH_MS)
        self._decorate()
        Qt.QTimer(self.widget, interval=_READ_MS, timeout=self._read).start()

    def points(self) -> dict[float, Counts]:
        """What has been counted for the present curve, by Eb/N0. Call it in the window's thread."""
        curve = self._curves.get((self._label, self._experiment))
        return dict(curve.measured) if curve else {}

    def set_waveform(self, wf: Waveform) -> None:
        self._change(waveform=wf)

    def set_scheme(self, scheme: str | Scheme | None) -> None:
        self._change(scheme=scheme)

    def set_detector(self, detector: str) -> None:
        self._change(detector=detector)

    def set_profile(self, profile: str) -> None:
        self._change(channel=profile)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._change(sample_rate=sample_rate)

    def set_label(self, label: str) -> None:
        self._label = label
        self._change()

    def _change(self, **changes: Any) -> None:
        try:
            self._experiment = dataclasses.replace(self._experiment, **changes)
        except (TypeError, ValueError) as error:
            self._warn(f"keeping the last reference: {error}")
        self._level, self._levels = None, itertools.cycle(self._sweep)
        self._await_fresh_reports()

    def _await_fresh_reports(self) -> None:
        self._inbox.clear()
        self._stale_samples = _STALE_SAMPLES
        self._stale_reports = _STALE_REPORTS + self._count_waiting(_REPORT)

    def _hear(self, report: Any) -> None:
        self._inbox.append(report)

    def _read(self) -> None:
        while self._inbox:
            self._last_heard = time.monotonic()
            try:
                self._count(pmt.to_python(self._inbox.pop(0)))
            except (KeyError, TypeError, ValueError) as error:
                if not self._has_complained:
                    self._has_complained = True
                    self._warn(f"ignoring a report: {error!r}")
        is_silent = time.monotonic() > self._last_heard + _PATIENCE_SECONDS
        is_done = self._level is None or self._dwelt >= _DWELL_SYMBOLS or is_silent
        if self._sweep and self._running and is_done:
            self._level, self._dwelt, self._last_heard = next(self._levels), 0, time.monotonic()
            self.message_port_pub(_LEVEL, pmt.cons(_LEVEL, pmt.from_double(self._level)))
            self._await_fresh_reports()
        if curve := self._curves.get((self._label, self._experiment)):
            curve.refine()

    def _count(self, report: dict[str, Any]) -> None:
        counts = Counts(*(_checks.whole(name, report[name], name == "symbols") for name in _COUNTS))
        frames, missed = int(report["frames"]), int(report["missed_frames"])
        if self._stale_reports > 0:
            self._stale_reports -= 1
            return
        if self._stale_samples > 0:
            length = counts.trials * self._experiment.waveform.symbol_length
            self._stale_samples -= length * (1 + missed)
            return
        if not self._sweep:
            ebn0_db = _checks.real("the measured ebn0_db", report["ebn0_db"], -_MAX_DB, _MAX_DB)
            level = round(ebn0_db / _BIN_DB) * _BIN_DB
        elif self._level is None:
            return
        else:
            level = ebn0_db = self._level
        key = self._label, self._experiment
        curve = self._curves[key] = self._curves.get(key) or BerCurve(self._experiment)
        if len(self._curves) > len(COLOURS):
            del self._curves[next(iter(self._curves))]
        curve.add(level, ebn0_db, counts)
        curve.frames += frames + missed
        curve.missed_frames += missed
        self._dwelt += counts.trials * (1 + missed)

    def _decorate(self) -> None:
        (axes,) = self.widget.axes
        now = "" if self._level is None else f" Now at {self._level:g} dB."
        axes.set(xlabel="Eb/N0 (dB)" + ("" if self._sweep else ", as the receiver measured it"))
        axes.set(ylabel="Bit error rate", yscale="log", ylim=(1e-6, 1))
        axes.set_title(f"Dashed: the simulator, which knows the timing and the channel.{now}")
        axes.minorticks_off()  # slow to draw
        if len(set(self._sweep)) > 1:
            axes.set_xlim(min(self._sweep) - _BIN_DB, max(self._sweep) + _BIN_DB)

    def _draw(self) -> bool:
        (axes,) = self.widget.axes
        for line in list(axes.lines):
            line.remove()
        for ((label, _), curve), colour in zip(self._curves.items(), COLOURS, strict=False):
            missed = f"{label}: {curve.missed_frames:,} of {curve.frames:,} frames missed"
            levels, rates = _with_errors(curve.measured)
            places = [curve.mean_ebn0_db(level) for level in levels]
            axes.plot(places, rates, "o-", color=colour, label=missed.replace("$", r"\$"))
            axes.plot(*_with_errors(curve.reference), "--", color=colour)
        if self._curves:
            axes.legend(loc="lower left", fontsize="small")
        self._decorate()
        return True


def _with_errors(points: dict[float, Counts]) -> tuple[list[float], list[float]]:
    """The levels and rates of those points that have a place on a logarithmic axis."""
    levels = sorted(level for level, counts in points.items() if counts.bit_errors)
    return levels, [points[level].ber for level in levels]
