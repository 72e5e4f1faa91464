"""The packets of `chirpim ping`; docs/first-contact.md has their format."""

import math
import struct
from typing import NamedTuple

from chirpim.link import Packet

_MAGIC = b"CIMP\x01"  # the last byte is the version
_FORMAT = struct.Struct(">5s?IHHfff")
MIN_SIZE = _FORMAT.size
MAX_COUNT = 0xFFFF
_REMEMBERED_RUNS = 64


class Reading(NamedTuple):
    """How one end heard the other."""

    snr_db: float
    level_db: float
    cfo_hz: float

    @classmethod
    def of(cls, packet: Packet) -> "Reading":
        return cls(packet.snr_db, packet.level_db, packet.cfo_hz)


class Probe(NamedTuple):
    """A request, or the answer that says how it was heard."""

    is_answer: bool
    run: int
    number: int
    heard: int = 0
    """The requests of this run that have arrived."""
    reading: Reading = Reading(0.0, 0.0, 0.0)

    def pack(self, size: int) -> bytes:
        fields = self.is_answer, self.run, self.number, self.heard, *self.reading
        return _FORMAT.pack(_MAGIC, *fields).ljust(size, b"\0")

    @classmethod
    def unpack(cls, payload: bytes) -> "Probe | None":
        """None for any other packet."""
        if len(payload) < MIN_SIZE or not payload.startswith(_MAGIC):
            return None
        _, is_answer, run, number, heard, *reading = _FORMAT.unpack_from(payload)
        if not all(map(math.isfinite, reading)):
            return None
        return cls(is_answer, run, number, heard, Reading(*reading))


class Answerer:
    def __init__(self) -> None:
        self._heard: dict[int, int] = {}

    def answer(self, packet: Packet) -> Probe | None:
        """The answer to `packet`, if it is a request."""
        request = Probe.unpack(packet.payload)
        if request is None or request.is_answer:
            return None
        heard = self._heard[request.run] = min(self._heard.pop(request.run, 0) + 1, MAX_COUNT)
        if len(self._heard) > _REMEMBERED_RUNS:
            del self._heard[next(iter(self._heard))]
        return Probe(True, request.run, request.number, heard, Reading.of(packet))
