"""SDRangel's recordings: a 32-byte header, then signed samples."""

import struct
import zlib
from typing import IO

from chirpim.recordings.encoding import Encoding
from chirpim.recordings.recording import Source, blocks, bytes_left, usable_rate

ENDING = ".sdriq"

_HEADER = struct.Struct("<I16xI4xI")  # rate, (frequency, time), bits, (filler), CRC of the rest
_ENCODINGS = {16: Encoding("i", 2), 24: Encoding("i", 4, bits=24)}


def recognises(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    _, bits, crc = _HEADER.unpack_from(head)
    return bits in _ENCODINGS and crc == zlib.crc32(head[: _HEADER.size - 4])


def read(file: IO[bytes], encoding: Encoding | None) -> tuple[Source, float | None]:
    """The samples and their rate; `encoding` overrides the stated one."""
    header = file.read(_HEADER.size)
    if not recognises(header):
        raise ValueError(
            "the SDRangel header is damaged, or older than SDRangel 4.2.1; give --sample-rate, "
            "and --format cs16 (16 bits) or cs32 (24 bits)"
        )
    rate, bits, _ = _HEADER.unpack(header)
    encoding = _ENCODINGS[bits].unless(encoding, "the header")
    return Source(blocks(file, None), bytes_left(file), encoding, 1), usable_rate(rate)
