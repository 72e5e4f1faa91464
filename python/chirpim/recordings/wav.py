"""IQ WAV: I on the left, Q on the right, and a further pair for each further antenna.

The standard library reads neither floats nor RF64, and SciPy loads the whole file.
"""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from typing import IO

from chirpim.recordings.encoding import Encoding, Samples
from chirpim.recordings.recording import Source, blocks, bytes_left, discard, usable_rate

WRITTEN = Encoding("i", 2)

_CHUNK = struct.Struct("<4sI")
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_DESCRIPTION_SIZE = 40  # the longest format chunk
_FORMAT = struct.Struct("<HHIIHH")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_PCM, 1): Encoding("u", 1),
    (_PCM, 2): Encoding("i", 2),
    (_PCM, 3): Encoding("i", 3),
    (_PCM, 4): Encoding("i", 4),
    (_FLOAT, 4): Encoding("f", 4),
    (_FLOAT, 8): Encoding("f", 8),
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_PLACEHOLDER_SIZE = 0x7FFF0000  # programs that write to a pipe announce at least this much
_HEADER_SIZE = 44
_MAX_CHUNKS = 1000


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(file: IO[bytes]) -> tuple[Source, float | None]:
    """Read the header of a file or a pipe. Returns the samples and their rate."""
    if not recognises(file.read(12)):
        raise ValueError("not a little-endian WAV file; if it holds raw samples, give --format")
    description, long_size = b"", 0
    for _ in range(_MAX_CHUNKS):
        header = file.read(_CHUNK.size)
        if len(header) < _CHUNK.size:
            break
        name, size = _CHUNK.unpack(header)
        if name == b"data":
            encoding, rate, pairs = _describe(description)
            first = _true_size(file, bytes_left(file), long_size or size)
            total = _total_size(file, first, description)
            sizes = _data_sizes(file, first, description)
            data = (block for size in sizes for block in blocks(file, size))
            return Source(data, total, encoding, pairs), usable_rate(rate)
        body = file.read(min(size, _DESCRIPTION_SIZE))
        discard(file, size + size % 2 - len(body))
        if name == b"fmt ":
            description = body
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
    raise ValueError("the WAV file has no data chunk")


def _data_sizes(file: IO[bytes], first: int | None, description: bytes) -> Iterator[int | None]:
    """The size of each data chunk, for the caller to pass. None runs to the end.

    A KiwiSDR writes a chunk for each time stamp, and files that were joined keep their headers.
    """
    yield first
    while first is not None and len(header := file.read(_CHUNK.size)) == _CHUNK.size:
        name, size = _CHUNK.unpack(header)
        if not _CHUNK_NAME.fullmatch(name):
            return
        if name == b"data":
            yield size
        elif name == b"RIFF":
            discard(file, len(b"WAVE"))
        else:
            body = file.read(min(size, _DESCRIPTION_SIZE))
            discard(file, size + size % 2 - len(body))
            if name == b"fmt " and _describe(body) != _describe(description):
                raise ValueError("the WAV file changes its format or rate part of the way through")


def _total_size(file: IO[bytes], first: int | None, description: bytes) -> int | None:
    """The bytes in all the data chunks of a file; None for a pipe."""
    if (left := bytes_left(file)) is None:
        return None
    start, total = file.tell(), 0
    for size in _data_sizes(file, first, description):
        room = start + left - file.tell()
        total += (taken := room if size is None else min(size, room))
        file.seek(taken, io.SEEK_CUR)
    file.seek(start)
    return total


def _true_size(file: IO[bytes], left: int | None, stated: int) -> int | None:
    """The data chunk's size, or None if it runs to the end.

    A recorder that was stopped leaves 0 or an earlier size, and one that passed 4 GiB wraps
    round. So in a file the size counts only if another chunk begins where it ends.
    """
    if left is None:
        return stated if 0 < stated < _PLACEHOLDER_SIZE or stated > _UNKNOWN_SIZE else None
    room = left - stated - _CHUNK.size
    if room < 0:
        return stated or None
    start = file.tell()
    file.seek(start + stated)
    name, size = _CHUNK.unpack(file.read(_CHUNK.size))
    file.seek(start)
    return stated if _CHUNK_NAME.fullmatch(name) and 0 < size <= room else None


def _describe(description: bytes) -> tuple[Encoding, int, int]:
    if len(description) < _FORMAT.size:
        raise ValueError("the WAV file has no format chunk before its data")
    tag, channels, rate, _, _, bits = _FORMAT.unpack_from(description)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(description[24:26], "little")
    if channels == 1:
        raise ValueError("the WAV file has one channel: real-valued data, where I and Q are needed")
    if channels % 2 or not channels:
        raise ValueError(f"the WAV file has {channels} channels, where I and Q need pairs")
    encoding = _ENCODINGS.get((tag, -(-bits // 8)))
    if encoding is None:
        raise ValueError(f"unknown WAV sample type {tag} of {bits} bits; use PCM or floating point")
    return encoding, rate, channels // 2


def write(file: IO[bytes], chunks: Iterable[Samples], rate: float, length: int | None) -> None:
    """Write 16-bit PCM. Knowing the `length` in samples lets too long a file fail at once."""
    if rate != round(rate) or rate * WRITTEN.sample_size > _UNKNOWN_SIZE:
        raise ValueError(f"WAV holds only whole sample rates up to 1 GS/s, not {rate}; use SigMF")
    _check_size((length or 0) * WRITTEN.sample_size)
    start = file.tell() if file.seekable() else None
    file.write(_header(round(rate), _UNKNOWN_SIZE))
    size = 0
    for chunk in chunks:
        size += file.write(WRITTEN.encode(chunk))
        _check_size(size)
    if start is not None:
        file.seek(start)
        file.write(_header(round(rate), size))


def _check_size(size: int) -> None:
    if size + _HEADER_SIZE > _UNKNOWN_SIZE:
        raise ValueError("the recording is larger than the 4 GiB that WAV can hold; use SigMF")


def _header(rate: int, size: int) -> bytes:
    frame = WRITTEN.sample_size
    return (
        _CHUNK.pack(b"RIFF", min(size + _HEADER_SIZE - _CHUNK.size, _UNKNOWN_SIZE))
        + b"WAVE"
        + _CHUNK.pack(b"fmt ", _FORMAT.size)
        + _FORMAT.pack(_PCM, 2, rate, rate * frame, frame, 8 * WRITTEN.width)
        + _CHUNK.pack(b"data", size)
    )
