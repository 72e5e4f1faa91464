"""The Monte Carlo driver: batches, seeds and the stopping rule."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from chirpim.study import _checks
from chirpim.study.counts import Counts, Point
from chirpim.study.executors import usable_cores

MAX_LEVEL_DB = 200.0
_LARGEST_DOUBLING = 5


class Experiment(Protocol):
    """Something to count errors in. It is pickled on its way to a worker."""

    @property
    def batch_size(self) -> int:
        """Trials that take about a hundredth of a second."""

    @property
    def snr_offset_db(self) -> float:
        """SNR minus Eb/N0."""

    def settings(self) -> dict[str, Any]:
        """Everything that the counts depend on, as JSON values."""

    def run(self, ebn0_db: float, trials: int, rng: np.random.Generator) -> Counts:
        """Run `trials` trials, drawing only from `rng`."""


def simulate(
    experiment: Experiment,
    ebn0_db: float | Iterable[float] | None = None,
    *,
    snr_db: float | Iterable[float] | None = None,
    trials: int,
    errors: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[Point, bool], None] | None = None,
) -> list[Point]:
    """Count errors at each level of `ebn0_db` or of `snr_db`, and return a point for each.

    A point ends after `trials` trials, or with the batch that brings it to `errors` errors. Its
    counts depend on the seed and its own level: not on the other levels, the `executor` (none:
    work in this thread) or the `workers` to keep busy (default: this machine's cores).
    `progress(point, finished)` is called after each batch.
    """
    trials = _checks.whole("trials", trials, 1)
    errors = None if errors is None else _checks.whole("errors", errors, 1)
    seed = _checks.whole("seed", seed, 0)
    tallies = [
        _Tally(experiment, *level, trials, errors, seed, progress)
        for level in levels(experiment, ebn0_db, snr_db)
    ]
    if executor is None:
        for tally in tallies:
            while not tally.finished:
                index, arguments = tally.next_batch()
                tally.record(index, _run_batch(*arguments))
    else:
        workers = usable_cores() if workers is None else _checks.whole("workers", workers, 1)
        _distribute(tallies, executor, workers)
    return [tally.point for tally in tallies]


def run_settings(
    experiment: Experiment, trials: int, errors: int | None, seed: int
) -> dict[str, Any]:
    """Everything but its level that decides a point's counts."""
    return experiment.settings() | {"max_trials": trials, "max_errors": errors, "seed": seed}


def levels(
    experiment: Experiment,
    ebn0_db: float | Iterable[float] | None,
    snr_db: float | Iterable[float] | None,
) -> list[tuple[float, float]]:
    """(Eb/N0, SNR) for each value of whichever of the two is given."""
    given = ebn0_db if snr_db is None else snr_db
    if given is None or (ebn0_db is not None and snr_db is not None):
        raise ValueError("give either ebn0_db or snr_db")
    name = "ebn0_db" if snr_db is None else "snr_db"
    values = given if isinstance(given, Iterable) else [given]
    checked = [_checks.real(name, value, -MAX_LEVEL_DB, MAX_LEVEL_DB) for value in values]
    offset = experiment.snr_offset_db
    return [(x, x + offset) if snr_db is None else (x - offset, x) for x in checked]


_Arguments = tuple[Experiment, float, int, int, int]


def _run_batch(
    experiment: Experiment, ebn0_db: float, trials: int, seed: int, index: int
) -> Counts:
    level = round(ebn0_db * 1e6) % (1 << 32)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(level, index)))
    return experiment.run(ebn0_db, trials, rng)


@dataclass(eq=False)
class _Tally:
    """One point. Its batches count strictly in order, however they come back."""

    experiment: Experiment
    ebn0_db: float
    snr_db: float
    max_trials: int
    max_errors: int | None
    seed: int
    progress: Callable[[Point, bool], None] | None
    counts: Counts = field(default_factory=Counts)
    issued_trials: int = 0
    issued_batches: int = 0
    counted_batches: int = 0
    early: dict[int, Counts] = field(default_factory=dict)

    @property
    def point(self) -> Point:
        return Point(self.ebn0_db, self.snr_db, self.counts)

    @property
    def finished(self) -> bool:
        enough = self.max_errors is not None and self.counts.errors >= self.max_errors
        return enough or self.counts.trials >= self.max_trials

    @property
    def can_use_more(self) -> bool:
        return not self.finished and self.issued_trials < self.max_trials

    @property
    def likely_needs_more(self) -> bool:
        if self.max_errors is None or self.issued_trials == self.counts.trials:
            return True
        return (self.counts.errors + 1) * self.issued_trials < self.max_errors * self.counts.trials

    def next_batch(self) -> tuple[int, _Arguments]:
        # Small batches first, so that an easy point ends early; then large ones, to cut overhead.
        index = self.issued_batches
        size = self.experiment.batch_size << min(index // 2, _LARGEST_DOUBLING)
        size = min(size, self.max_trials - self.issued_trials)
        self.issued_batches += 1
        self.issued_trials += size
        return index, (self.experiment, self.ebn0_db, size, self.seed, index)

    def record(self, index: int, counts: Counts) -> None:
        self.early[index] = counts
        while not self.finished and self.counted_batches in self.early:
            self.counts += self.early.pop(self.counted_batches)
            self.counted_batches += 1
            if self.progress:
                self.progress(self.point, self.finished)


def _distribute(tallies: list[_Tally], executor: Executor, workers: int) -> None:
    pending: dict[Future[Counts], tuple[_Tally, int]] = {}
    while not all(tally.finished for tally in tallies):
        while len(pending) < 2 * workers:
            unfilled = [tally for tally in tallies if tally.can_use_more]
            choices = [tally for tally in unfilled if tally.likely_needs_more]
            if not choices and len(pending) < workers:
                choices = unfilled  # perhaps wasted, but on a core that would stand idle
            if not choices:
                break
            index, arguments = choices[0].next_batch()
            pending[executor.submit(_run_batch, *arguments)] = (choices[0], index)
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            tally, index = pending.pop(future)
            tally.record(index, future.result())
