"""The error-rate curves behind the figures."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from itertools import pairwise, product

from chirpim.study import sweep
from chirpim.study.checkpoint import Checkpoint
from chirpim.study.counts import Point
from chirpim.study.figures.peaks import peaks_db
from chirpim.study.records import Record
from chirpim.study.schemes import SCHEMES
from chirpim.study.symbols import SymbolExperiment
from chirpim.waveform import Waveform

SPREAD_SCHEMES = ("linear", "sinusoidal", "dft-s-ofdm-im")  # those with two detectors
SHARED_BACKOFF_DB = 3.0
_HIGHEST_DB = 36
_SEED = 1


@dataclass(frozen=True)
class Effort:
    """How much is simulated. A curve ends with its first point below `last_bler`."""

    symbols: int
    errors: int
    last_bler: float
    pmepr_symbols: int


FULL = Effort(symbols=200_000, errors=1000, last_bler=3e-4, pmepr_symbols=10_000)
QUICK = Effort(symbols=15_000, errors=100, last_bler=2e-3, pmepr_symbols=1000)


@dataclass(frozen=True)
class Curve:
    """One curve, with the paper's receiver unless `ml`.

    `drive` adds an amplifier: "peak" backs each scheme off by its own largest PMEPR, and "shared"
    backs them all off by the same amount.
    """

    scheme: str
    channel: str = "awgn"
    active: int = 2
    ml: bool = False
    drive: str | None = None

    def backoff_db(self, effort: Effort) -> float | None:
        if self.drive == "peak":
            return round(float(peaks_db(self.scheme, self.active, effort.pmepr_symbols).max()), 1)
        return SHARED_BACKOFF_DB if self.drive else None

    def experiment(self, effort: Effort) -> SymbolExperiment:
        return SymbolExperiment(
            Waveform(active=self.active),
            scheme=self.scheme,
            detector="ml" if self.ml else "mmse",
            channel=self.channel,
            backoff_db=self.backoff_db(effort),
        )

    def settings(self, effort: Effort) -> Record:
        # Most of the time through an amplifier goes on oversampling.
        symbols = effort.symbols // 2 if self.drive else effort.symbols
        return sweep.run_settings(self.experiment(effort), symbols, effort.errors, _SEED)

    def levels(self, effort: Effort) -> Iterator[int]:
        shallow = (self.scheme, self.channel) == ("ofdm-im", "eva")
        first = math.floor(self.backoff_db(effort) or 0)
        return iter(range(first, _HIGHEST_DB + 1, 2 if shallow else 1))


Results = dict[Curve, list[Point]]


def schemes_with(active: int) -> tuple[str, ...]:
    """The schemes that can be compared at this l. Reed-Muller carries the bits of l = 2."""
    return tuple(scheme for scheme in SCHEMES if scheme != "rm" or active == 2)


def all_curves() -> list[Curve]:
    curves = [Curve(s, drive=drive) for drive in ("peak", "shared") for s in SCHEMES]
    for channel, active in product(("eva", "awgn"), (2, 4)):
        curves += [Curve(scheme, channel, active) for scheme in schemes_with(active)]
        curves += [Curve(scheme, channel, active, ml=True) for scheme in SPREAD_SCHEMES]
    return curves


def measure(
    effort: Effort,
    checkpoint: Checkpoint,
    executor: Executor | None,
    workers: int,
    curve_done: Callable[[], object],
) -> Results:
    """Follow every curve down, taking the points that `checkpoint` has and adding the rest."""
    results: Results = {curve: [] for curve in all_curves()}
    settings = {curve: curve.settings(effort) for curve in results}
    levels = {curve: curve.levels(effort) for curve in results}
    pending: dict[Future[Point], Curve] = {}

    def extend(curve: Curve) -> None:
        points = results[curve]
        while not points or points[-1].counts.error_rate >= effort.last_bler:
            if (level := next(levels[curve], None)) is None:
                break
            point = checkpoint.find(settings[curve], level)
            if point is None:
                task = (curve.experiment(effort), level, settings[curve])
                if executor:
                    pending[executor.submit(_measure_point, *task)] = curve
                    return
                point = _measure_point(*task)
                checkpoint.add(settings[curve], point)
            points.append(point)
        curve_done()

    waiting = list(results)
    while waiting or pending:
        while waiting and len(pending) <= workers:
            extend(waiting.pop(0))
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            curve = pending.pop(future)
            results[curve].append(future.result())
            checkpoint.add(settings[curve], results[curve][-1])
            extend(curve)
    return results


def _measure_point(experiment: SymbolExperiment, ebn0_db: float, settings: Record) -> Point:
    trials, errors = settings["max_trials"], settings["max_errors"]
    return sweep.simulate(experiment, ebn0_db, trials=trials, errors=errors, seed=_SEED)[0]


def crossing(points: list[Point], rate: str, target: float, level: str = "ebn0_db") -> float:
    """The level at which `rate` ("ber" or "error_rate") falls through `target`, or NaN.

    The logarithm of the rate is interpolated between the points on either side.
    """
    for before, after in pairwise(points):
        above, below = getattr(before.counts, rate), getattr(after.counts, rate)
        if above > target >= below > 0:
            share = math.log(above / target) / math.log(above / below)
            return float((1 - share) * getattr(before, level) + share * getattr(after, level))
    return math.nan
