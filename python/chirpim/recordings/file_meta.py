"""GNU Radio's File Meta Sink: segments of samples, each with a header before it or in NAME.hdr.

A header is a serialised PMT dictionary of fixed size, then one of the stream's tags. It is read
here without `pmt`, so that recordings need no GNU Radio.
"""

import io
import struct
import warnings
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from chirpim.recordings.encoding import Encoding
from chirpim.recordings.recording import Source, blocks, bytes_left, discard, peek, usable_rate
from chirpim.recordings.retunes import Centre

DETACHED = ".hdr"
HEADER_SIZE = 149
_MOST_TAG_BYTES = 1 << 16

_INT32, _DOUBLE, _UINT64 = b"\x03", b"\x04", b"\x0b"
# The fields of _Header: a key, the tag of its value's type, and the value's layout.
_FIELDS = (
    (b"strt", _UINT64, ">Q"),
    (b"bytes", _UINT64, ">Q"),
    (b"rx_rate", _DOUBLE, ">d"),
    (b"size", _INT32, ">i"),
    (b"type", _INT32, ">i"),
    (b"cplx", b"", ">?"),
)
_TYPES = {
    0: Encoding("i", 1),
    1: Encoding("i", 2),
    2: Encoding("i", 4),
    3: Encoding("i", 8),
    4: Encoding("i", 8),
    5: Encoding("f", 4),
    6: Encoding("f", 8),
}


class _Header(NamedTuple):
    size: int
    """Its own bytes, tags included."""
    data_size: int
    """0 until the segment is closed, as the last one is not if the flowgraph was killed."""
    rate: float
    item_size: int
    type: int
    real: bool
    """PMT's tag for true is 0."""


def recognises(head: bytes) -> bool:
    return _parse(head) is not None


def read(
    headers: IO[bytes], samples: IO[bytes], encoding: Encoding | None, named: Encoding | None
) -> tuple[Source, float | None]:
    """The samples and their rate. With inline headers, `headers` and `samples` are one file.

    `encoding` overrides the stated type. `named`, the type in the file's name, can only say that
    real values are I and Q in turn.
    """
    end, total, steady = bytes_left(headers) or 0, 0, True
    first = _parse(peek(headers, HEADER_SIZE))
    assert first is not None
    encoding = encoding or _encoding(first, named)
    centres: list[Centre] = []
    for header, size, centre in _segments(headers):
        if centre is not None and not (centres and centres[-1][1] == centre):
            centres.append((total // encoding.sample_size, centre))
        steady &= usable_rate(header.rate) == usable_rate(first.rate)
        if headers is samples:
            left = end - headers.tell()
            headers.seek(size := left if size is None else min(size, left), io.SEEK_CUR)
        total += size or 0
    headers.seek(0)
    if not steady:
        warnings.warn("the sample rate changes in the recording; it is read at one", stacklevel=1)
    length = total if headers is samples else bytes_left(samples)
    source = Source(without_headers(samples), length, encoding, centres=tuple(centres))
    return source, usable_rate(first.rate)


def without_headers(stream: IO[bytes]) -> Iterator[bytes]:
    """The bytes of a file or a pipe, less the inline headers if it begins with one."""
    if recognises(peek(stream, HEADER_SIZE)):
        for _, size, _ in _segments(stream):
            yield from blocks(stream, size)
    else:
        yield from blocks(stream, None)


def _segments(stream: IO[bytes]) -> Iterator[tuple[_Header, int | None, float | None]]:
    """Each header, the bytes of its samples (None: all that follow) for the caller to pass, and
    its tag `rx_freq`."""
    count = 0
    while len(head := stream.read(HEADER_SIZE)) == HEADER_SIZE:
        count += 1
        if (header := _parse(head)) is None:
            raise ValueError(f"header {count} of the File Meta Sink recording is damaged")
        tags = stream.read(min(header.size - HEADER_SIZE, _MOST_TAG_BYTES))
        discard(stream, header.size - HEADER_SIZE - len(tags))
        closed = header.data_size or recognises(peek(stream, HEADER_SIZE))
        yield header, header.data_size if closed else None, _field(tags, b"rx_freq", _DOUBLE, ">d")


def _field(dictionary: bytes, key: bytes, tag: bytes, layout: str) -> Any:
    """None if it is missing."""
    _, found, rest = dictionary.partition(b"\x07\x02\x00%c%s%s" % (len(key), key, tag))
    if not found or len(rest) < struct.calcsize(layout):
        return None
    return struct.unpack_from(layout, rest)[0]


def _parse(head: bytes) -> _Header | None:
    values = [_field(head, *field) for field in _FIELDS]
    if None in values:
        return None
    header = _Header(*values)
    return header if len(head) == HEADER_SIZE <= header.size else None


def _encoding(header: _Header, named: Encoding | None) -> Encoding:
    stated = _TYPES.get(header.type)
    if stated is None:
        raise ValueError(f"unknown File Meta Sink sample type {header.type}; give --format")
    pairs, odd = divmod(header.item_size, stated.sample_size)
    if not (odd or header.real):
        return stated
    if named and named.width == stated.width:
        return named
    if (pairs, odd) == (1, 0):  # a vector of two, as a USRP's 16-bit samples are
        return stated
    raise ValueError(
        "File Meta Sink recorded real-valued data, where I and Q are needed; "
        "if the values are I and Q in turn, give --format"
    )
