"""A duty cycle: the share of a sliding window of time that may be spent sending.

Times are counts of samples.
"""

import math
from collections import deque

_STEPS = 4096  # bursts within one such part of the window are remembered as one, by the last's end
_CLOCK_ERROR = 1e-4  # so that a radio's fast clock does not shorten the window


class Budget:
    """Keeps the air time in every `window` within its `share`.

    With a window of 0, each burst is instead followed by a rest in proportion.
    """

    def __init__(self, share: float, window: float) -> None:
        self._share = share
        self._window = math.ceil(window * (1 + _CLOCK_ERROR))
        self.total = math.floor(share * window) if window and share < 1 else math.inf
        self._spent: deque[tuple[int, int]] = deque()  # when each amount comes back
        self._owed = self._rested_at = 0

    def take_over(self, old: "Budget", now: int, ratio: float) -> None:
        """Owe what `old` does. From sample `now` on, the rate is `ratio` times what it was."""

        def moved(time: int) -> int:
            return now + math.ceil((time - now) * ratio)

        self._spent = deque((moved(at), math.ceil(amount * ratio)) for at, amount in old._spent)
        self._owed, self._rested_at = (
            sum(amount for _, amount in self._spent),
            moved(old._rested_at),
        )

    def left(self, now: int) -> float:
        while self._spent and self._spent[0][0] <= now:
            self._owed -= self._spent.popleft()[1]
        return self.total - self._owed

    def ready_at(self, now: int, length: int) -> int:
        """The earliest start for `length` samples, which are no more than `total`."""
        lacking, ready = length - self.left(now), self._rested_at
        for comes_back, amount in self._spent:
            if lacking <= 0:
                break
            lacking, ready = lacking - amount, comes_back
        return ready

    def spend(self, start: int, length: int) -> None:
        if not self._window:
            self._rested_at = start + round(length / self._share)
        elif self._share < 1:
            self._owed += length
            comes_back, step = start + length + self._window, self._window // _STEPS + 1
            if self._spent and self._spent[-1][0] // step == comes_back // step:
                length += self._spent.pop()[1]
            self._spent.append((comes_back, length))
