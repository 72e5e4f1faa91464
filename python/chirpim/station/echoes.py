"""Telling a station's own packets from the same bytes sent by someone else."""

from collections import deque
from typing import NamedTuple

from chirpim.link import Packet

_LEVEL_TOLERANCE_DB = 3.0


class Burst(NamedTuple):
    payload: bytes
    released: int
    """When it went to the radio."""
    start: int
    """When it begins, but for the radio's delay."""
    length: int


class Echoes:
    """Remembers what was sent, and claims at most one received packet for each burst.

    A packet with the same bytes is ours if it starts before anyone could have answered. One that
    comes later is ours only if it has the frequency offset and the level of our earlier ones.

    Args:
        shortest: the samples in the shortest burst, which set how finely a frame is measured.
        memory: the samples after its end for which a burst is remembered.
        one_radio: one oscillator sends and receives, so our offset is known to be zero.
    """

    def __init__(self, sample_rate: float, shortest: int, memory: int, one_radio: bool) -> None:
        self._cfo_tolerance_hz = sample_rate / (4 * shortest)
        self._timing_tolerance = shortest
        self._memory = memory
        self._bursts: deque[Burst] = deque()
        self._cfo_hz = 0.0 if one_radio else None
        self._level_db: float | None = None

    def expect(self, burst: Burst) -> None:
        while self._bursts and self._forgotten(self._bursts[0], burst.released):
            self._bursts.popleft()
        self._bursts.append(burst)

    def claim(self, packet: Packet, delay: int) -> Burst | None:
        """The burst that came back as `packet`, or None if it is not ours."""
        familiar = self._sounds_like_us(packet)
        matches = [
            burst
            for burst in self._bursts
            if burst.payload == packet.payload
            and packet.start > burst.released - self._timing_tolerance
            and not self._forgotten(burst, packet.start)
            and (familiar or packet.start < burst.start + delay + burst.length)
        ]
        if not matches:
            return None
        burst = min(matches, key=lambda burst: abs(packet.start - burst.start - delay))
        self._bursts.remove(burst)
        self._cfo_hz, self._level_db = packet.cfo_hz, packet.level_db
        return burst

    def awaited(self, now: int) -> bool:
        """Whether a burst of ours may yet come back."""
        return bool(self._bursts) and not self._forgotten(self._bursts[-1], now)

    def covers(self, start: int, delay: int) -> bool:
        """Whether a frame that could not be read began while we were sending, so may be ours."""
        return any(
            burst.released - self._timing_tolerance < start < burst.start + delay + burst.length
            for burst in self._bursts
        )

    def _forgotten(self, burst: Burst, time: int) -> bool:
        return time > burst.start + burst.length + self._memory

    def _sounds_like_us(self, packet: Packet) -> bool:
        if self._cfo_hz is None or abs(packet.cfo_hz - self._cfo_hz) > self._cfo_tolerance_hz:
            return False
        return self._level_db is None or abs(packet.level_db - self._level_db) < _LEVEL_TOLERANCE_DB
