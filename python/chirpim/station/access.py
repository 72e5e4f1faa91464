"""When to send: listening first, and a back-off that widens with the crowd.

A station counts down silent slots, and stops counting while the air is busy. Time is the count of
samples received, so the rule holds on a computer that falls behind.
"""

import random
from collections.abc import Sequence

from chirpim.station.crowd import Crowd, Frame

# A new packet waits a random part of a window. Between two stations it is short, since only one
# answers. Each further station widens it, so that an answer meets another one time in that many.
_PAIR_WINDOW, _WINDOW_GROWTH = 4, 18
# After its turn a station waits about this long for each other one. The least wait lets an answer
# go first, and stations of the first release count on it.
_ROUND, _LEAST_ROUND = 12, 9
# Before its first turn a station has heard too little to count, and assumes this many others.
_GUESSED_OTHERS = 4
_MOST_PASSED = 3  # turns that a packet lets by when it hears only one station, however quick

# A turn's length in slots. A sender cannot hear a collision, which costs the whole turn, so the
# first is short. Later ones grow, to repay the silence after them.
_FIRST_TURN = 8
_SHARED_TURN = 32
_LONE_TURN = 128
_TURN_GROWTH = 4
# Collisions are likeliest while the crowd grows, so this many turns after that are shorter still.
_SETTLING_TURNS, _SETTLING_TURN = 2, 2

# Within a turn, bursts go to the radio this many slots early, so that a late thread leaves no gap.
_LEAD = 4

_LEAST_TOLERANCE_HZ = 40.0  # a twentieth of a part per million, so crystals seldom agree


def answer_window(others: int) -> int:
    """The most silent slots that a new packet waits, at a station that hears this many."""
    return _PAIR_WINDOW + _WINDOW_GROWTH * (others - 1)


def tolerance_hz(sample_rate: float, shortest: int) -> float:
    """How far apart two measurements of one carrier may be, on frames this short."""
    return max(sample_rate / (4 * shortest), _LEAST_TOLERANCE_HZ)


class ChannelAccess:
    """Decides when the packet that waits may go to the radio.

    Args:
        detection: the samples that a receiver needs to notice a frame.
        delay: the samples from giving the radio a burst until it is heard.
    """

    def __init__(self, sample_rate: float, detection: int, delay: int, rng: random.Random) -> None:
        self.delay = delay
        self.crowd = Crowd(tolerance_hz(sample_rate, detection))
        self.reserved = 0
        """The silent slots after a frame that are kept for reports, and count in no back-off."""
        self._sample_rate = sample_rate
        self._detection = detection
        self._rng = rng
        self._now = self._heard_until = self._frame_end = 0
        self._sent_until = self._turn_ends = -1
        self._turn, self._settling = _FIRST_TURN, _SETTLING_TURNS
        self._settled_others, self._passed = 1, 0
        self._waiting = False
        self._backlogged = False  # our last turn ended with packets left
        self._window = _PAIR_WINDOW  # that the wait was drawn from
        self._wait: float = rng.randint(1, self._window)  # in slots, from the end of the last frame

    @property
    def slot(self) -> int:
        """The samples from one station's decision to send until another knows of it."""
        return self.delay + self._detection

    @property
    def silence(self) -> float:
        """The slots since the last frame ended; negative while it lasts."""
        return (self._now - self._quiet_from) / self.slot

    def hear(self, now: int, busy_until: int | None, frames: Sequence[Frame] = ()) -> None:
        """Move on to sample `now`. `busy_until` is the end of any frame heard since last time."""
        if busy_until is None:
            self._heard_until = min(self._heard_until, now)  # a false alarm ends early
        else:
            noticed = min(now, self._now + self.slot // 2)  # a computer that lags takes long steps
            silence = (noticed - self.delay - self._quiet_from) // self.slot - self.reserved
            if silence > 0:
                self._lose_the_air(silence)
            self._heard_until = busy_until
        for frame in frames:
            self._hear_frame(frame)
        self._now = now

    def heard_itself(self, frame_end: int) -> None:
        """Call before `hear`: this frame was ours, however late it came."""
        self._sent_until = max(self._sent_until, frame_end - self.delay)

    def idle(self) -> None:
        """No packet waits."""
        self._waiting = self._backlogged = False

    def change_pace(self, detection: int) -> None:
        """Slots that grow start with short turns, so that nobody waits long for its first."""
        if detection > self._detection:
            self._settling = _SETTLING_TURNS
        self._detection = detection

    def end_turn(self) -> None:
        """Let others speak after the bursts that have been granted."""
        self._turn_ends, self._backlogged = self._sent_until, True

    def interject(self, length: int, not_before: int, wait: float) -> int | None:
        """Like `request`, for one burst out of turn. The back-off keeps its place."""
        if self._now < not_before or self.silence < wait:
            return None
        return self._occupy(self._now, length)

    def request(self, length: int, not_before: int = 0, wait: float | None = None) -> int | None:
        """Ask to send `length` samples. If they may go now, returns the time of their start.

        With `wait`, they go after that many silent slots in a row, whatever the back-off.
        """
        now = self._now
        if max(now, not_before) <= self._sent_until < self._turn_ends:
            if now < self._sent_until - _LEAD * self.slot:
                return None
            return self._occupy(self._sent_until, length)
        if now < not_before:
            self.idle()
            return None

        silence = self.silence - (0 if wait else self.reserved)
        if wait is None and not self._waiting and silence >= self._wait:
            # On a quiet channel, few start together.
            guesses = not self.crowd.own_turns and silence > _ROUND
            others = max(self.crowd.others, _GUESSED_OTHERS if guesses else 1)
            self._draw(_PAIR_WINDOW * others, after=silence - 1)
        self._waiting = True
        if silence < (wait or max(self._wait, 1)):
            return None
        self._take_turn(int(silence))
        return self._occupy(now, length)

    @property
    def _quiet_from(self) -> int:
        return max(self._heard_until, self._sent_until + self.delay)

    def _lose_the_air(self, silence: int) -> None:
        """Another station began after this many silent slots."""
        self._wait -= silence
        self._passed = self._passed + 1 if self._waiting else 0
        if self._passed >= _MOST_PASSED and self.crowd.others == 1:
            self._wait = min(self._wait, self._rng.randint(1, _PAIR_WINDOW))
        elif self._passed and not self.crowd.own_turns:
            self._widen(answer_window(_GUESSED_OTHERS))

    def _hear_frame(self, frame: Frame) -> None:
        silence = (frame.start - self._frame_end) / self.slot
        new_turn = abs(silence) > 0.5 and self._frame_end > self._sent_until
        too_soon = new_turn and silence < _LEAST_ROUND - 1
        self._frame_end = max(self._frame_end, frame.end)
        self._turn = min(self._turn, _SHARED_TURN // _TURN_GROWTH)
        before = self.crowd.others
        self.crowd.hear(frame, frame.start / self._sample_rate, too_soon=too_soon)
        others = self.crowd.others
        if others > self._settled_others:
            self._settling = _SETTLING_TURNS
        if not self._settled_others / 2 < others <= self._settled_others:  # past a mere flicker
            self._settled_others = others
        self._fit_wait(before, others)

    def _fit_wait(self, before: int, others: int) -> None:
        if not (self._backlogged or self._waiting):  # drawn now, so that a slow answer keeps it
            self._draw(answer_window(others))
        elif not self._backlogged:
            self._widen(answer_window(others))
        elif others == 1 and not self._window:  # after any answer, and before the other's next turn
            self._draw(_PAIR_WINDOW, after=_PAIR_WINDOW)
        elif others > before:
            self._wait += self._rng.randint(1, _ROUND * (others - before))

    def _widen(self, window: int) -> None:
        if window > self._window:
            self._draw(window)

    def _draw(self, window: int, after: float = 0.0) -> None:
        self._window = window
        self._wait = after + self._rng.randint(1, window)

    def _take_turn(self, silence: int) -> None:
        self._turn = min(self._turn * _TURN_GROWTH, _LONE_TURN) if self._backlogged else _FIRST_TURN
        if self._settling:
            self._turn = _SETTLING_TURN
        self._turn_ends = self._now + self._turn * self.slot
        self._settling = max(self._settling - 1, 0)
        self.crowd.take_turn(self._now / self._sample_rate)
        # The next turn falls, a round later, somewhere in the silence that came before this one.
        # No two stations had the same silence, so those that stay busy cease to collide.
        whole = _ROUND * self.crowd.others
        least = 2 if self._backlogged and self.crowd.others > 1 else _PAIR_WINDOW
        spread = min(max(silence, least), whole - _LEAST_ROUND + 1)
        self._draw(spread, after=whole - spread)
        self._window = self._passed = 0  # whoever speaks next has it drawn again

    def _occupy(self, start: int, length: int) -> int:
        self._sent_until = start + length
        self._backlogged = self._sent_until >= self._turn_ends
        self._waiting = False
        return start
