"""The points that `chirpim ber` has measured: its table, files and figure."""

import math
from typing import BinaryIO

import numpy as np

from chirpim.cli import _sweep_output
from chirpim.study import SymbolExperiment, plots, records, sweep
from chirpim.study.counts import Point
from chirpim.study.meter import Reading
from chirpim.study.radio_steps import Step

HEADING = f"{_sweep_output.heading()}    missed frames"

# The simulated curves: enough for a BER of 1e-4, below which they are not drawn.
_REFERENCE_SYMBOLS, _REFERENCE_ERRORS, _REFERENCE_STEP_DB = 100_000, 300, 0.5


class Results:
    def __init__(self, settings: records.Record) -> None:
        """`settings` join those of each point's simulation in its record."""
        self._settings = settings
        self._experiments: dict[str, SymbolExperiment] = {}
        self._curves: dict[str, list[Point]] = {}
        self.records: list[records.Record] = []
        self.rows: list[str] = []

    def add(self, experiment: SymbolExperiment, step: Step, reading: Reading) -> None:
        point = Point(reading.ebn0_db, reading.ebn0_db + experiment.snr_offset_db, reading.counts)
        self._experiments[step.scheme] = experiment
        self._curves.setdefault(step.scheme, []).append(point)
        low, high = (level if math.isfinite(level) else None for level in reading.ebn0_interval)
        measured = {"ebn0_db_low": low, "ebn0_db_high": high, "gain": step.gain}
        measured |= {"frames": reading.frames, "missed_frames": reading.missed_frames}
        settings = experiment.settings() | {"experiment": "radio", "channel": "radio"}
        self.records.append(records.to_record(point, measured | settings | self._settings))
        missed = f"{reading.missed_frames} of {reading.frames + reading.missed_frames}"
        self.rows.append(f"{_sweep_output.row(step.scheme, point)} {missed:>13}")

    def text(self, file_format: str) -> str:
        if file_format == "txt":
            return "\n".join([HEADING, *self.rows, ""])
        return (records.to_json if file_format == "json" else records.to_csv)(self.records)

    def write(self, file: BinaryIO, file_format: str) -> None:
        if file_format not in plots.FORMATS:
            file.write(self.text(file_format).encode())
            return
        wf = next(iter(self._experiments.values())).waveform
        title = (
            f"Measured on {self._settings['radio']} (points) and simulated in AWGN (lines), "
            f"M = {wf.subcarriers}, l = {wf.active}"
        )
        simulated = {name: self._simulated(name) for name in self._curves}
        rates = {"ber": "BER", "bler": "BLER"}
        plots.save_sweep(file, file_format, self._curves, "ebn0_db", rates, title, simulated)

    def _simulated(self, name: str) -> list[Point]:
        levels = [point.ebn0_db for point in self._curves[name]]
        curve: list[Point] = []
        for level in np.arange(math.floor(min(levels)), max(levels) + 0.5, _REFERENCE_STEP_DB):
            curve += sweep.simulate(
                self._experiments[name], level, trials=_REFERENCE_SYMBOLS, errors=_REFERENCE_ERRORS
            )
            if curve[-1].counts.errors < _REFERENCE_ERRORS / 10:
                break
        return curve
