"""A measured error-rate curve, and the simulator's beside it."""

from collections import defaultdict

import numpy as np

from chirpim.study.counts import Counts
from chirpim.study.symbols import SymbolExperiment

_ENOUGH_ERRORS, _ENOUGH_SYMBOLS = 300, 50_000  # for a point of the reference


class BerCurve:
    """Counts by Eb/N0. `reference` has the levels of `measured`, as far as `refine` has come."""

    def __init__(self, experiment: SymbolExperiment) -> None:
        self.measured: dict[float, Counts] = defaultdict(Counts)
        self.reference: dict[float, Counts] = defaultdict(Counts)
        self.frames = self.missed_frames = 0
        self._sums: dict[float, float] = defaultdict(float)
        self._experiment, self._rng = experiment, np.random.default_rng(1)

    def add(self, level: float, ebn0_db: float, counts: Counts) -> None:
        """Count symbols that came at `ebn0_db` towards the point that is called `level`."""
        self.measured[level] += counts
        self._sums[level] += ebn0_db * counts.trials

    def mean_ebn0_db(self, level: float) -> float:
        return self._sums[level] / self.measured[level].trials

    def refine(self) -> None:
        """Simulate one batch for the point of the reference that has had the fewest."""
        wanting = [
            (counts.trials, level)
            for level in self.measured
            if (counts := self.reference[level]).errors < _ENOUGH_ERRORS
            and counts.trials < _ENOUGH_SYMBOLS
        ]
        if wanting:
            _, level = min(wanting)
            experiment = self._experiment
            self.reference[level] += experiment.run(level, experiment.batch_size, self._rng)
