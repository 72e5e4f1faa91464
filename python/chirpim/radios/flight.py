# SPDX-License-Identifier: GPL-3.0-or-later
"""Time on the simulated air when its stations are apart: their clocks, delays and distance."""

import math

import numpy as np

from chirpim.link.packet import LIGHT
from chirpim.study import channels
from chirpim.waveform.arrays import Samples

MAX_DISTANCE = 1e6
MAX_CLOCK_PPM = 25.0
_DELAYS = 20.0, 60.0  # samples, each way in each radio; the least covers the interpolator's reach
_REACH = 32  # samples either side of an instant that are given to the interpolator


class Timebase:
    """One radio's clock and delays, and the end of what it has sent. Time is in nominal samples."""

    def __init__(self, sample_rate: float, distance: float, rng: np.random.Generator) -> None:
        self.clock_ppm = rng.uniform(-MAX_CLOCK_PPM, MAX_CLOCK_PPM)
        self._pace = 1 + 1e-6 * self.clock_ppm
        self._tx_delay, self._rx_delay = rng.uniform(*_DELAYS, 2)
        self._flight = distance / LIGHT * sample_rate
        self._memory = math.ceil(1.001 * self._flight + 2 * _DELAYS[1]) + 2 * _REACH
        self._sent, self._sent_end = np.zeros(0, np.complex64), 0

    def span(self, time: int, count: int) -> range:
        """Its own samples during these `count`: now and then one more, or one fewer."""
        return range(math.floor(time * self._pace), math.floor((time + count) * self._pace))

    def send(self, time: int, samples: Samples) -> None:
        first = self.span(time, 0).start
        silence = np.zeros(min(first - self._sent_end, self._memory), np.complex64)
        earlier = np.concatenate([self._sent, silence])[-self._memory :]
        self._sent, self._sent_end = np.concatenate([earlier, samples]), first + len(samples)

    def is_silent(self, time: int) -> bool:
        """Whether all that it sent has arrived everywhere."""
        return not self._sent.size or self.span(time, 0).start - self._sent_end > self._memory

    def heard_by(self, listener: "Timebase", time: int, count: int) -> Samples:
        span = listener.span(time, count)
        delay = self._tx_delay + listener._rx_delay + (0 if listener is self else self._flight)
        # Where the listener's first sample falls among those that we keep.
        at = (span.start / listener._pace - delay) * self._pace - self._sent_end + len(self._sent)
        first, ratio = math.floor(at) - _REACH, self._pace / listener._pace
        piece = np.zeros(len(span) + 3 * _REACH, np.complex64)
        known = self._sent[max(first, 0) : max(first + len(piece), 0)]
        piece[max(-first, 0) :][: len(known)] = known
        skipped = 2 * _REACH  # so that the delay is positive
        lag, ppm = skipped - (at - first) / ratio, 1e6 * (ratio - 1)
        return channels.impair(piece, 1.0, delay=lag, clock_ppm=ppm)[skipped:][: len(span)]
