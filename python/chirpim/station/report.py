# SPDX-License-Identifier: GPL-3.0-or-later
"""What stations tell each other of how they hear; docs/rate.md has the format."""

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
_ASKED = 0x80
_STEPS_PER_DB, _DRIFT_STEPS, _DUTY_STEPS = 2, 4, 8  # the last two for each doubling


def is_report(packet: Packet) -> bool:
    """Of any version."""
    return packet.fec == CODE and packet.payload.startswith(_MAGIC)


def unmistakable(payload: bytes, gear: Gear) -> Gear:
    """`gear`, or another code if a client's `payload` would pass for a report in it."""
    is_like = gear.fec == CODE and payload.startswith(_MAGIC)
    return gear._replace(fec="ldpc-strong") if is_like else gear


def report_size(entries: int) -> int:
    return _HEAD.size + entries * _ENTRY.size


class Report(NamedTuple):
    name: int
    duty_cycle: float
    heard: dict[int, Hearing]
    """By the other stations' names."""
    asked: tuple[int, ...] = ()
    """Those of them that are to answer, in this order. So is any that `heard` lacks."""

    def pack(self) -> bytes:
        halvings = math.ceil(-_DUTY_STEPS * math.log2(self.duty_cycle))
        parts = [_HEAD.pack(_MAGIC, _VERSION, self.name, halvings)]
        for name, (snr_db, drift) in self.heard.items():
            level = min(max(math.floor(_STEPS_PER_DB * snr_db), -128), 127)
            doublings = min(math.ceil(_DRIFT_STEPS * math.log2(1 + drift)), _ASKED - 1)
            parts.append(_ENTRY.pack(name, level, doublings | _ASKED * (name in self.asked)))
        return b"".join(parts)

    @classmethod
    def unpack(cls, payload: bytes) -> "Report | None":
        """None if it is of another version, or malformed."""
        if len(payload) not in map(report_size, range(MOST_ENTRIES + 1)):
            return None
        magic, version, sender, halvings = _HEAD.unpack_from(payload)
        if (magic, version) != (_MAGIC, _VERSION):
            return None
        entries = list(_ENTRY.iter_unpack(payload[_HEAD.size :]))
        heard = {
            name: Hearing(level / _STEPS_PER_DB, 2 ** ((last & ~_ASKED) / _DRIFT_STEPS) - 1)
            for name, level, last in entries
        }
        asked = tuple(name for name, _, last in entries if last & _ASKED)
        return cls(sender, 2 ** (-halvings / _DUTY_STEPS), heard, asked)
