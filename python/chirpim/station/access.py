"""When to send: listening first, taking turns, and keeping a duty cycle.

Time is the count of samples received, so the rules hold on a computer that falls behind.
"""

import random

# The slots of silence that a station waits, by its place in the line. Everyone hears the same
# turns, so stations that always have something to send hold different places and never collide.
# Place 0 is open to all the rest. Wider ranges would collide less, and answer later.
_WAITS = (range(1, 5), range(5, 7), range(7, 9), range(9, 13))
_LAST_PLACE = len(_WAITS) - 1

# A turn's length in slots. A sender cannot hear a collision, which costs the whole turn, so the
# first is short. Later ones grow, to repay the silence after them.
_FIRST_TURN = 8
_SHARED_TURN = 32
_LONE_TURN = 128
_TURN_GROWTH = 4

# Within a turn, bursts go to the radio this many slots early, so that a late thread leaves no gap.
_LEAD = 4


class ChannelAccess:
    """Decides when the packet that waits may go to the radio.

    Args:
        detection: the samples that a receiver needs to notice a frame.
        delay: the samples from giving the radio a burst until it is heard.
        duty_cycle: the largest share of the time to spend sending.
    """

    def __init__(self, detection: int, delay: int, duty_cycle: float, rng: random.Random) -> None:
        self.delay = delay
        self._detection = detection
        self._duty_cycle = duty_cycle
        self._rng = rng
        self._now = self._heard_until = self._rested_at = 0
        self._sent_until = self._turn_ends = -1
        self._turn = _FIRST_TURN
        self._backlogged = False
        self._waiting_since: int | None = None
        self._take_place(0)

    @property
    def slot(self) -> int:
        """The samples from one station's decision to send until another knows of it."""
        return self.delay + self._detection

    def hear(self, now: int, busy_until: int | None) -> None:
        """Move on to sample `now`. `busy_until` is the end of any frame heard since last time."""
        if busy_until is None:
            self._heard_until = min(self._heard_until, now)  # a false alarm ends early
        else:
            if self._begins_a_turn(busy_until):
                self._take_place(max(self._place - 1, 0) if self._backlogged else 0)
                self._turn = min(self._turn, _SHARED_TURN // _TURN_GROWTH)
            self._heard_until = busy_until
        self._now = now

    def heard_itself(self, frame_end: int) -> None:
        """Call before `hear`: this frame was ours, however late it came."""
        self._sent_until = max(self._sent_until, frame_end - self.delay)
        self._take_place(_LAST_PLACE)

    def idle(self) -> None:
        """No packet waits."""
        self._waiting_since = None
        self._backlogged = False

    def request(self, length: int) -> int | None:
        """Ask to send `length` samples. If they may go now, returns the time of their start."""
        now = self._now
        if now <= self._sent_until < self._turn_ends and self._rested_at <= self._sent_until:
            if now < self._sent_until - _LEAD * self.slot:
                return None
            return self._occupy(self._sent_until, length)

        if self._waiting_since is None:
            self._waiting_since = now
        quiet_from = max(self._heard_until, self._sent_until + self.delay)
        open_at = quiet_from + _WAITS[self._place].start * self.slot
        if now < max(open_at, self._waiting_since, self._rested_at) + self._back_off * self.slot:
            return None
        self._turn = min(self._turn * _TURN_GROWTH, _LONE_TURN) if self._backlogged else _FIRST_TURN
        self._turn_ends = now + self._turn * self.slot
        self._take_place(_LAST_PLACE)
        return self._occupy(now, length)

    def _occupy(self, start: int, length: int) -> int:
        self._sent_until = start + length
        self._rested_at = start + round(length / self._duty_cycle)
        self._backlogged = self._sent_until >= self._turn_ends
        self._waiting_since = None
        return start

    def _begins_a_turn(self, frame_end: int) -> bool:
        if self._place == _LAST_PLACE:
            return frame_end > self._sent_until + self.slot  # too late to be our own
        return self._now - self._heard_until > self._detection  # too late to go on from the last

    def _take_place(self, place: int) -> None:
        self._place = place
        self._back_off = self._rng.randrange(len(_WAITS[place]))
