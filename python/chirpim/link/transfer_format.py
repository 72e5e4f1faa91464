"""The payloads of files and byte streams, as specified in docs/formats.md."""

import hashlib
import struct
from typing import NamedTuple

from chirpim.link.transfer_repair import Groups

# 0xC1 never occurs in UTF-8, so no text is taken for any of these.
_FILE, _STREAM, _REPAIR = b"\xc1F", b"\xc1S", b"\xc1R"
_FILE_HEADER = struct.Struct(">2sB8sIHI")
_STREAM_HEADER = struct.Struct(">2sB4sBQ")
_CHECKSUM_SIZE = 8
_MAX_STREAM_OFFSET = 1 << 62

VERSION = 1
HEADER_SIZE = _FILE_HEADER.size
MAX_FILE_SIZE = 1 << 30
STREAM_ID_SIZE = 4


class Checksum:
    def __init__(self) -> None:
        self._digest = hashlib.sha256()

    def add(self, data: bytes) -> None:
        self._digest.update(data)

    @property
    def value(self) -> bytes:
        return self._digest.digest()[:_CHECKSUM_SIZE]


class Summary(NamedTuple):
    """What tells that a transfer is whole."""

    checksum: bytes
    size: int


class Piece(NamedTuple):
    """What one payload carries."""

    transfer: bytes
    """The same in all pieces of one file or stream."""
    offset: int
    data: bytes
    summary: Summary | None
    """Every piece of a file has it, but only the last of a stream."""
    label: str
    """Its place in the transfer, for a person."""


class Repair(NamedTuple):
    """What a repair packet carries."""

    transfer: bytes
    summary: Summary
    chunk_size: int
    number: int
    data: bytes


def packet_count(size: int, chunk_size: int) -> int:
    return max(1, -(-size // chunk_size))  # an empty file still takes one


def file_header(summary: Summary, chunk_size: int, number: int) -> bytes:
    return _FILE_HEADER.pack(_FILE, VERSION, *summary, chunk_size, number)


def repair_header(summary: Summary, chunk_size: int, number: int) -> bytes:
    return _FILE_HEADER.pack(_REPAIR, VERSION, *summary, chunk_size, number)


def stream_header(stream_id: bytes, offset: int, *, last: bool = False) -> bytes:
    return _STREAM_HEADER.pack(_STREAM, VERSION, stream_id, last, offset)


def piece_of(payload: bytes) -> Piece | None:
    """The piece in a payload, or None if it breaks any rule of the format."""
    if version_of(payload) != VERSION:
        return None
    return _file_piece(payload) if payload.startswith(_FILE) else _stream_piece(payload)


def repair_of(payload: bytes) -> Repair | None:
    """The repair packet that a payload is, or None if it breaks any rule of the format."""
    if not payload.startswith(_REPAIR) or (fields := _file_fields(payload)) is None:
        return None
    summary, chunk_size, number = fields
    groups, data = Groups(packet_count(summary.size, chunk_size)), payload[HEADER_SIZE:]
    if number not in groups.repair_numbers or len(data) != min(chunk_size, summary.size):
        return None
    return Repair(file_header(summary, chunk_size, 0), summary, chunk_size, number, data)


def version_of(payload: bytes) -> int:
    """The version of the format that a payload claims to be in; 0 if it makes no such claim."""
    return payload[2] if len(payload) > 2 and payload.startswith((_FILE, _STREAM)) else 0


def _file_fields(payload: bytes) -> tuple[Summary, int, int] | None:
    """The summary, chunk size and packet number."""
    if len(payload) < HEADER_SIZE:
        return None
    _, version, checksum, size, chunk_size, number = _FILE_HEADER.unpack_from(payload)
    if version != VERSION or chunk_size == 0 or size > MAX_FILE_SIZE:
        return None
    return Summary(checksum, size), chunk_size, number


def _file_piece(payload: bytes) -> Piece | None:
    if (fields := _file_fields(payload)) is None:
        return None
    summary, chunk_size, number = fields
    offset, data = number * chunk_size, payload[HEADER_SIZE:]
    packets = packet_count(summary.size, chunk_size)
    if number >= packets or len(data) != min(chunk_size, summary.size - offset):
        return None
    transfer = file_header(summary, chunk_size, 0)
    return Piece(transfer, offset, data, summary, f"file {number + 1}/{packets}")


def _stream_piece(payload: bytes) -> Piece | None:
    if len(payload) <= _STREAM_HEADER.size:
        return None
    _, _, stream_id, last, offset = _STREAM_HEADER.unpack_from(payload)
    body = payload[_STREAM_HEADER.size :]
    if offset > _MAX_STREAM_OFFSET:
        return None
    if last == 0:
        return Piece(stream_id, offset, body, None, f"stream at {offset}")
    if last == 1 and len(body) == _CHECKSUM_SIZE:
        return Piece(stream_id, offset, b"", Summary(body, offset), f"stream ends at {offset}")
    return None
