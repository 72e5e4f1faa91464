# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a radio's streams against the computer's clock, to see them stall or lose samples.

The drivers' own signs would not do: some give none, and some give one after every burst.
"""

import math
import time

_LONGEST_STEP = 0.5  # a longer wait between checks was our own stall, not the radio's
_WINDOW = 0.5  # long enough for a computer that keeps up to have caught up in it
_LEAST_LOSS = 0.004  # above the jitter of a busy computer at its best
_CLOCK_ERROR = 2e-4  # between any radio and any computer


class Watchdog:
    """Drivers hang or go quiet more often than they fail."""

    def __init__(self, patience: float, complaint: str) -> None:
        self._patience, self._complaint = patience, complaint
        self._progress: object = None
        self._stuck_for = 0.0
        self._checked_at = time.monotonic()

    def check(self, progress: object, idle: bool = False, grace: float = 0.0) -> None:
        """Raise OSError if `progress` has not changed for too long."""
        now = time.monotonic()
        step, self._checked_at = min(now - self._checked_at, _LONGEST_STEP), now
        self._stuck_for = 0 if idle or progress != self._progress else self._stuck_for + step
        self._progress = progress
        if self._stuck_for > self._patience + grace:
            raise OSError(self._complaint)


class ReceiveClock:
    """Samples that are only late catch up with the clock. After a loss they never do."""

    def __init__(self, sample_rate: float) -> None:
        self.lost_seconds = 0.0
        self._sample_rate = sample_rate
        self._samples = 0
        self._window_ends = -math.inf
        self._least_lag = self._least_lag_before = self._settled_lag = math.inf

    def arrive(self, count: int, now: float) -> None:
        if now >= self._window_ends:
            lag = min(self._least_lag, self._least_lag_before)
            if lag - self._settled_lag > _LEAST_LOSS:
                self.lost_seconds += lag - self._settled_lag
            self._settled_lag, self._least_lag_before = lag, self._least_lag
            self._least_lag, self._window_ends = math.inf, now + _WINDOW
        self._samples += count
        self._least_lag = min(self._least_lag, now - self._samples / self._sample_rate)


class TransmitClock:
    """A burst is spoilt if a part of it comes after the radio has played all that went before.

    `slack` is the seconds that the radio may take to begin.
    """

    def __init__(self, sample_rate: float, slack: float) -> None:
        self.spoilt_bursts = 0
        self.played_at = -math.inf
        self.in_burst = False
        self._sample_rate, self._slack = sample_rate, slack
        self._excused = False

    def hand_over(self, count: int, now: float, *, ends_burst: bool, timed: bool = False) -> None:
        if not self.in_burst:
            self._excused = timed  # it waits for the radio's own clock
        elif now > self.played_at + self._slack and not self._excused:
            self.spoilt_bursts += 1
            self._excused = True
        self.played_at = max(self.played_at, now) + count / self._sample_rate * (1 + _CLOCK_ERROR)
        self.in_burst = not ends_burst
