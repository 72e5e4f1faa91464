"""The packets of `chirpim ping`; docs/formats.md has their format."""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

from chirpim.link import Packet

_MAGIC = b"CIMP\x01"  # the last byte is the version
_FORMAT = struct.Struct(">5s?IHHfff")
_STAMP_VERSION = 1
_STAMP = struct.Struct(">BBHfdddf")  # in the padding, which the first release ignores
MIN_SIZE = _FORMAT.size
STAMPED_SIZE = MIN_SIZE + _STAMP.size
MAX_COUNT = 0xFFFF
_SHORTEST_SPAN = 1e-6  # seconds; no two frames are that short
REMEMBERED_RUNS = 64


class Reading(NamedTuple):
    """How one end heard the other."""

    snr_db: float
    level_db: float
    cfo_hz: float

    @classmethod
    def of(cls, packet: Packet) -> "Reading":
        return cls(packet.snr_db, packet.level_db, packet.cfo_hz)


class State(IntEnum):
    UNTIMED = 0
    TIMED = 1
    DEAF = 2
    """The station did not hear its own last answer."""


class Stamp(NamedTuple):
    """What ranging adds. The times are in seconds, from the request before this one."""

    state: int = State.UNTIMED
    station: int = 0
    distortion: float = 0.0
    """The share of the sender's own last burst that looked like echoes."""
    reply: float = 0.0
    span: float = 0.0
    """To this request."""
    steady_span: float = 0.0
    """The same with each request taken for one path, which echoes do not make jump."""
    deviation: float = 0.0
    """Of that."""

    @classmethod
    def unpack(cls, payload: bytes) -> "Stamp | None":
        if len(payload) < STAMPED_SIZE or payload[MIN_SIZE] != _STAMP_VERSION:
            return None
        stamp = cls(*_STAMP.unpack_from(payload, MIN_SIZE)[1:])
        is_sane = all(map(math.isfinite, stamp)) and 0 <= stamp.distortion <= 1
        spans = stamp.span, stamp.steady_span
        has_times = min(spans) > _SHORTEST_SPAN and abs(stamp.reply) < stamp.span
        return stamp if is_sane and (has_times or stamp.state != State.TIMED) else None


class Probe(NamedTuple):
    """A request, or the answer that says how it was heard."""

    is_answer: bool
    run: int
    number: int
    heard: int = 0
    """The requests of this run that have arrived."""
    reading: Reading = Reading(0.0, 0.0, 0.0)
    stamp: Stamp | None = None

    def pack(self, size: int) -> bytes:
        fields = self.is_answer, self.run, self.number, self.heard, *self.reading
        stamp = _STAMP.pack(_STAMP_VERSION, *self.stamp) if self.stamp else b""
        return (_FORMAT.pack(_MAGIC, *fields) + stamp).ljust(size, b"\0")

    @classmethod
    def unpack(cls, payload: bytes) -> "Probe | None":
        """None for any other packet."""
        if len(payload) < MIN_SIZE or not payload.startswith(_MAGIC):
            return None
        _, is_answer, run, number, heard, *reading = _FORMAT.unpack_from(payload)
        if not all(map(math.isfinite, reading)):
            return None
        return cls(is_answer, run, number, heard, Reading(*reading), Stamp.unpack(payload))


class Answerer:
    def __init__(self) -> None:
        self._heard: dict[int, int] = {}

    def answer(self, packet: Packet) -> Probe | None:
        """The answer to `packet`, if it is a request."""
        request = Probe.unpack(packet.payload)
        if request is None or request.is_answer:
            return None
        heard = self._heard[request.run] = min(self._heard.pop(request.run, 0) + 1, MAX_COUNT)
        if len(self._heard) > REMEMBERED_RUNS:
            del self._heard[next(iter(self._heard))]
        return Probe(True, request.run, request.number, heard, Reading.of(packet))
