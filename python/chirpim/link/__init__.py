"""Packets: bytes in at one end and the same bytes out at the other."""

from chirpim.link.frame import FEC_LEVELS, MAX_PAYLOAD
from chirpim.link.packet import Counters, Failure, Packet, Snapshot
from chirpim.link.receiver import Receiver
from chirpim.link.transmitter import Transmitter

__all__ = [
    "FEC_LEVELS",
    "MAX_PAYLOAD",
    "Counters",
    "Failure",
    "Packet",
    "Receiver",
    "Snapshot",
    "Transmitter",
]
