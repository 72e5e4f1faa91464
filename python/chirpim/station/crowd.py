"""How many stations share the channel.

Frames carry no address, so stations are told apart by their carriers' offsets. The count only
sizes a back-off, so it need not be exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

_MOST_OTHERS = 15
# A station is forgotten after silence through any of these, so a dialogue soon regains its speed.
_OWN_TURNS, _OTHERS_TURNS, _SECONDS = 4, 48, 900.0
# How far a crystal may have wandered, besides the drift that its frame shows.
_WANDER_HZ, _WANDER_HZ_PER_S = 150.0, 5.0
# Radios on one reference cannot be counted. Once their timing shows several, all assume this many.
_LOCKED_OTHERS = 4


class Frame(NamedTuple):
    """One that another station sent."""

    start: int
    end: int
    cfo_hz: float
    drift_hz_per_s: float = 0.0


@dataclass(eq=False)
class _Voice:
    cfo_hz: float
    time: float
    own_turn: int
    turn: int
    moved: bool = False
    """Its station seems to have a newer offset. It counts again if it is heard again."""


class Crowd:
    """Counts the other stations. Offsets within `tolerance_hz` of each other may be one's."""

    def __init__(self, tolerance_hz: float) -> None:
        self.own_turns = 0
        self.known = 0
        """Those that have given their names, however seldom they speak."""
        self.tolerance_hz = tolerance_hz
        self._voices: list[_Voice] = []  # the latest last
        self._turn = 0
        self._locked_until = 0  # in turns, ours included

    @property
    def others(self) -> int:
        """At least 1, since a packet is meant for someone."""
        least = _LOCKED_OTHERS if self._turn + self.own_turns < self._locked_until else 1
        voices = sum(not voice.moved for voice in self._voices)
        return min(max(voices, self.known, least), _MOST_OTHERS)

    def hear(self, frame: Frame, time: float, *, too_soon: bool) -> None:
        """`too_soon` says that the station which had the last turn could not have begun it."""

        def apart_hz(voice: _Voice) -> float:
            return abs(voice.cfo_hz - frame.cfo_hz)

        self._forget(time)
        last = self._voices[-1] if self._voices else None
        same = min(self._voices, key=apart_hz, default=None)
        if same and apart_hz(same) <= self.tolerance_hz:
            self._voices.remove(same)
            suspects = [last] if last and last is not same else []
        else:
            same, suspects = None, self._voices
        self._turn += same is None or same is not last

        rate = _WANDER_HZ_PER_S + 2 * abs(frame.drift_hz_per_s)
        for voice in sorted(suspects, key=apart_hz):
            within_reach = apart_hz(voice) < _WANDER_HZ + rate * (time - voice.time)
            if within_reach and not voice.moved and not (too_soon and voice is last):
                voice.moved = True
                break
        # A missed frame makes the next seem too soon, so timing decides only where offsets cannot.
        if too_soon and same is last and abs(frame.cfo_hz) <= self.tolerance_hz:
            self._locked_until = self._turn + self.own_turns + _OTHERS_TURNS
        self._voices.append(_Voice(frame.cfo_hz, time, self.own_turns, self._turn))

    def take_turn(self, time: float) -> None:
        self.own_turns += 1
        self._forget(time)

    def _forget(self, time: float) -> None:
        self._voices = [
            voice
            for voice in self._voices
            if self.own_turns - voice.own_turn <= _OWN_TURNS
            and self._turn - voice.turn < _OTHERS_TURNS
            and time - voice.time < _SECONDS
        ]
        if not self._voices:
            self._locked_until = 0
