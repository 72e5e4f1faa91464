# SPDX-License-Identifier: GPL-3.0-or-later
"""What stations tell each other of how they hear; docs/formats.md has the format."""

import math
import struct
from typing import NamedTuple

from chirpim.link import Packet
from chirpim.station.gears import Gear, Hearing

CODE = "ldpc"  # the first release cannot read it, so it cannot pass a report on to its clients
MOST_ENTRIES = 15

_MAGIC, _VERSION = b"CIMR", 1
_HEAD = struct.Struct(">4sBHB")
_ENTRY = struct.Struct(">HbB")
_ASKS = 0x80
_STEPS_PER_DB, _STEPS_PER_DOUBLING = 2, 4


def is_report(packet: Packet) -> bool:
    """Of any version."""
    return packet.fec == CODE and packet.payload.startswith(_MAGIC)


def unmistakable(payload: bytes, gear: Gear) -> Gear:
    """`gear`, or another code if a client's `payload` would pass for a report in it."""
    is_like = gear.fec == CODE and payload.startswith(_MAGIC)
    return gear._replace(fec="ldpc-strong") if is_like else gear


def report_size(entries: int) -> int:
    return _HEAD.size + entries * _ENTRY.size


def _doublings(value: float, asks: bool) -> int:
    return min(math.ceil(_STEPS_PER_DOUBLING * math.log2(value)), _ASKS - 1) | _ASKS * asks


def _doubled(byte: int) -> float:
    return math.pow(2, (byte & ~_ASKS) / _STEPS_PER_DOUBLING)


class Report(NamedTuple):
    name: int
    duty_cycle: float
    heard: dict[int, Hearing]
    """By the other stations' names."""
    asked: tuple[int, ...] = ()
    """Those of them that are to answer, in this order."""
    is_question: bool = False
    """Any station that `heard` lacks is to answer too."""

    def pack(self) -> bytes:
        parts = [
            _HEAD.pack(
                _MAGIC, _VERSION, self.name, _doublings(1 / self.duty_cycle, self.is_question)
            )
        ]
        for name, (snr_db, drift) in self.heard.items():
            level = min(max(math.floor(_STEPS_PER_DB * snr_db), -128), 127)
            parts.append(_ENTRY.pack(name, level, _doublings(1 + drift, name in self.asked)))
        return b"".join(parts)

    @classmethod
    def unpack(cls, payload: bytes) -> "Report | None":
        """None if it is of another version, or malformed."""
        if len(payload) not in map(report_size, range(MOST_ENTRIES + 1)):
            return None
        magic, version, sender, duty = _HEAD.unpack_from(payload)
        if (magic, version) != (_MAGIC, _VERSION):
            return None
        entries = list(_ENTRY.iter_unpack(payload[_HEAD.size :]))
        heard = {
            name: Hearing(level / _STEPS_PER_DB, _doubled(last) - 1)
            for name, level, last in entries
        }
        asked = tuple(name for name, _, last in entries if last & _ASKS)
        return cls(sender, 1 / _doubled(duty), heard, asked, bool(duty & _ASKS))
