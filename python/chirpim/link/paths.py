# SPDX-License-Identifier: GPL-3.0-or-later
"""A frequency response as a few paths, which may lie closer together than a sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Values = NDArray[np.complex128]

_MOST_PATHS = 6
# Noise gives a further path this much energy, over its own density, once in 100,000 frames.
_LEAST_NATS = 18.0
_LEAST_SHARE = 2e-5  # of the energy; our own filters and arithmetic leave about that much
_WEAKEST_FIRST = 0.03  # of the strongest path's power; an earlier one is more likely a sidelobe
_PRIOR_POWER = 30.0  # times the response's: the most that a path is expected to have
_GRID = 8  # points a sample in the search for a new path
_SPLIT = 0.25  # samples either way, from which one path is tried as two
_MOST_STEPS, _SETTLED_NATS = 25, 0.01


class Fit(NamedTuple):
    """The channel as so many paths."""

    earliest: float
    """The first one's delay, in samples."""
    share: float
    """The part of the energy that it explains and one path fewer does not."""


class _Model(NamedTuple):
    delays: Reals
    gains: Values
    basis: Values
    residual: Values
    cost: float


class Response:
    """`values` at the bins of an FFT, whose errors have the variances 1 / `weights`.

    A path that explains no more than the share `doubt` of the energy is not believed.
    """

    def __init__(self, values: Values, weights: Reals, doubt: float) -> None:
        self._doubt = max(doubt, _LEAST_SHARE)
        self._size = len(values)
        self._bins = np.rint(np.fft.fftfreq(self._size, 1 / self._size)[weights > 0]).astype(int)
        self._slopes = -2j * np.pi * self._bins / self._size
        self._scale = np.sqrt(weights[self._bins])
        self._target = values[self._bins] * self._scale
        self.nats = float(np.vdot(self._target, self._target).real)
        """The frame's energy over the noise's density."""
        # With no limit on their gains, two paths would meet and cancel.
        self._prior = weights.sum() / self.nats / _PRIOR_POWER

    def bound(self) -> float:
        """The least standard deviation of one path's delay, in samples: Cramér and Rao's."""
        spread = np.average(abs(self._slopes) ** 2, weights=self._scale**2)
        return float((2 * self.nats * spread) ** -0.5)

    def taps(self, first: float, count: int, per_sample: int) -> NDArray[np.complex64]:
        """The impulse response from the delay `first` on. Its largest value is 1."""
        # The taper keeps a path's sidelobes from looking like echoes.
        taper = np.cos(np.pi / 2 * self._bins / abs(self._bins).max()) ** 2
        spectrum = self._target * self._scale * taper * np.exp(-self._slopes * first)
        taps = self._over_delays(spectrum, per_sample)[:count]
        return np.asarray(taps / taps[np.argmax(abs(taps))], np.complex64)

    def fits(self, first_nats: float) -> Iterator[Fit]:
        """With one path, then two, while each stands out of the noise: the first by so much."""
        model = self._model(np.zeros(0))
        for count in range(_MOST_PATHS):
            starts = [np.append(model.delays, self._likeliest(model))]
            if count:
                main = np.argmax(abs(model.gains))
                halves = model.delays[main] + np.array([-_SPLIT, _SPLIT])
                starts.append(np.append(np.delete(model.delays, main), halves))
            better = min(map(self._refined, starts), key=lambda tried: tried.cost)
            gained, model = model.cost - better.cost, better
            # Interference leaves more at every delay than white noise of its power would.
            left = abs(self._over_delays(model.residual * self._scale, 1) * self._size) ** 2
            noise = max(np.median(left) / np.log(2) / np.sum(self._scale**2), 1)
            least = (
                max(_LEAST_NATS * noise, self._doubt * self.nats) if count else first_nats * noise
            )
            if gained < least:
                return
            powers = abs(model.gains) ** 2
            earliest = model.delays[powers >= _WEAKEST_FIRST * powers.max()].min()
            yield Fit(float(earliest), gained / self.nats)

    def _likeliest(self, model: _Model) -> float:
        """The delay at which most is left unexplained."""
        match = self._over_delays(model.residual * self._scale, _GRID)
        return float(np.fft.fftfreq(len(match), 1 / self._size)[np.argmax(abs(match))])

    def _over_delays(self, spectrum: Values, per_sample: int) -> Values:
        padded = np.zeros(per_sample * self._size, complex)
        padded[self._bins] = spectrum
        return np.fft.ifft(padded)

    def _model(self, delays: Reals) -> _Model:
        basis = self._scale[:, None] * np.exp(np.outer(self._slopes, delays))
        gains = self._solved(basis, self._target)
        residual = self._target - basis @ gains
        cost = np.vdot(residual, residual) + self._prior * np.vdot(gains, gains)
        return _Model(delays, gains, basis, residual, cost.real)

    def _solved(self, basis: Values, target: Values) -> Values:
        gram = basis.conj().T @ basis + self._prior * np.eye(basis.shape[1])
        return np.asarray(np.linalg.solve(gram, basis.conj().T @ target), complex)

    def _refined(self, delays: Reals) -> _Model:
        """Gauss-Newton steps in the delays, with the gains solved for at each."""
        model, damping = self._model(delays), 1.0
        for _ in range(_MOST_STEPS):
            moves = self._slopes[:, None] * model.basis * model.gains
            pull = (moves.conj().T @ model.residual).real
            unabsorbed = moves - model.basis @ self._solved(model.basis, moves)
            curvature = (moves.conj().T @ unabsorbed).real + damping * np.eye(len(delays))
            step = np.linalg.solve(curvature, pull)
            if step @ pull < _SETTLED_NATS:
                break
            tried = self._model(model.delays + step)
            if tried.cost < model.cost:
                model, damping = tried, damping / 4
            else:
                damping = max(8 * damping, step @ pull / (step @ step))
        return model
