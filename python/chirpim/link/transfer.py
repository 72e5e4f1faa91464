"""Files as numbered packets, and back. The format is specified in docs/file-transfer.md."""

import hashlib
import os
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import islice
from typing import BinaryIO, NamedTuple

__all__ = [
    "DEFAULT_CHUNK_SIZE",
    "HEADER_SIZE",
    "MAX_FILE_SIZE",
    "Reassembler",
    "Splitter",
    "TransferError",
]

_MAGIC = b"\xc1F"  # 0xC1 never occurs in UTF-8, so no text is taken for a piece of a file
_VERSION = 1
_HEADER = struct.Struct(">2sB8sIHI")
_CHECKSUM_SIZE = 8
_MAX_CHUNK_SIZE = 0xFFFF
_MAX_FILES = 64
_RANGES_NAMED = 100

HEADER_SIZE = _HEADER.size
DEFAULT_CHUNK_SIZE = 1024
MAX_FILE_SIZE = 1 << 30


class TransferError(ValueError):
    """No whole file has arrived. The message says what is missing."""


class _File(NamedTuple):
    """What every packet of one file has in common."""

    checksum: bytes
    size: int
    chunk_size: int

    @property
    def packets(self) -> int:
        return max(1, -(-self.size // self.chunk_size))  # an empty file still takes one

    def offset(self, number: int) -> int:
        return min(number * self.chunk_size, self.size)

    def header(self, number: int) -> bytes:
        return _HEADER.pack(_MAGIC, _VERSION, *self, number)


class _Piece(NamedTuple):
    file: _File
    number: int
    data: bytes


def piece_of(payload: bytes) -> _Piece | None:
    """The part of a file that a payload carries, or None if it breaks any rule of the format."""
    if len(payload) < HEADER_SIZE:
        return None
    magic, version, checksum, size, chunk_size, number = _HEADER.unpack_from(payload)
    if (magic, version) != (_MAGIC, _VERSION) or chunk_size == 0 or size > MAX_FILE_SIZE:
        return None
    file, data = _File(checksum, size, chunk_size), payload[HEADER_SIZE:]
    if number >= file.packets or len(data) != file.offset(number + 1) - file.offset(number):
        return None
    return _Piece(file, number, data)


class Splitter(AbstractContextManager["Splitter"]):
    """The payloads that carry the rest of `file`: iterate for them, `len()` for their number.

    Every payload holds the checksum, so the file is first copied to temporary storage. That also
    lets it be a pipe, or change while it is being sent. Close the splitter to free the copy.
    """

    def __init__(self, file: BinaryIO, *, chunk_size: int = DEFAULT_CHUNK_SIZE) -> None:
        if not 1 <= chunk_size <= _MAX_CHUNK_SIZE:
            raise ValueError(f"chunk_size must be from 1 to {_MAX_CHUNK_SIZE}, not {chunk_size}")
        with suppress(OSError):  # only a file on disk knows its size in advance
            _check_size(os.fstat(file.fileno()).st_size - file.tell())
        with ExitStack() as on_error:
            self._copy = on_error.enter_context(tempfile.SpooledTemporaryFile(max_size=1 << 20))
            digest = hashlib.sha256()
            while block := file.read(1 << 16):
                _check_size(self._copy.tell() + len(block))
                digest.update(block)
                self._copy.write(block)
            on_error.pop_all()
        self._file = _File(digest.digest()[:_CHECKSUM_SIZE], self._copy.tell(), chunk_size)

    @property
    def size(self) -> int:
        """Bytes in the file."""
        return self._file.size

    def __len__(self) -> int:
        return self._file.packets

    def __iter__(self) -> Iterator[bytes]:
        for number in range(len(self)):
            self._copy.seek(self._file.offset(number))
            yield self._file.header(number) + self._copy.read(self._file.chunk_size)

    def close(self) -> None:
        self._copy.close()

    def __exit__(self, *_exception: object) -> None:
        self.close()


class Reassembler(AbstractContextManager["Reassembler"]):
    """Rebuilds the first file that arrives whole, from payloads in any order.

    Until then its properties describe the file of which most has arrived. Chunks wait in a
    temporary database, so memory is constant and disk use follows what was received, never what
    a header claims. Use it from one thread at a time, and close it to free the storage.
    """

    def __init__(self) -> None:
        self._store = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._store.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE chunks (file BLOB, number INTEGER, data BLOB, PRIMARY KEY (file, number))"
        )
        self._received: dict[_File, int] = {}
        self._whole: _File | None = None
        self._failed_checksum = False
        self._later_version: int | None = None

    def add(self, payload: bytes) -> bool:
        """Take a received payload. False if it was a duplicate, not part of a file, or too late."""
        payload = bytes(payload)
        piece = None if self._whole else piece_of(payload)
        if piece is None:
            if payload.startswith(_MAGIC) and payload[2:3] > bytes([_VERSION]):
                self._later_version = payload[2]
            return False
        file, number, data = piece
        with _storage_errors():
            row = (file.header(0), number, data)
            if not self._store.execute("INSERT OR IGNORE INTO chunks VALUES (?,?,?)", row).rowcount:
                return False
            if file not in self._received and len(self._received) == _MAX_FILES:
                self._forget(min(self._received, key=self._received.__getitem__))
            self._received[file] = self._received.get(file, 0) + len(data)
            if self._received[file] == file.size:
                self._verify(file)
        return True

    @property
    def complete(self) -> bool:
        """Whether a whole file has arrived and matched its checksum."""
        return self._whole is not None

    @property
    def size(self) -> int | None:
        """Bytes in the file, or None if no packet of a file has arrived."""
        file = self._leader()
        return file.size if file else None

    def missing(self) -> Iterator[range]:
        """The byte offsets that have not arrived, as ranges in rising order."""
        file = self._leader()
        if file is None:
            return
        expected = 0
        query = "SELECT number FROM chunks WHERE file = ? ORDER BY number"
        for (number,) in self._store.execute(query, (file.header(0),)):
            if number > expected:
                yield range(file.offset(expected), file.offset(number))
            expected = number + 1
        if expected < file.packets:
            yield range(file.offset(expected), file.size)

    def write_to(self, output: BinaryIO) -> None:
        """Write the file, or write nothing and raise TransferError."""
        if self._whole is None:
            raise TransferError(self._shortfall())
        with _storage_errors():
            for chunk in self._chunks(self._whole):
                output.write(chunk)

    def close(self) -> None:
        self._store.close()

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _chunks(self, file: _File) -> Iterator[bytes]:
        query = "SELECT data FROM chunks WHERE file = ? ORDER BY number"
        return (data for (data,) in self._store.execute(query, (file.header(0),)))

    def _verify(self, file: _File) -> None:
        digest = hashlib.sha256()
        for chunk in self._chunks(file):
            digest.update(chunk)
        if digest.digest()[:_CHECKSUM_SIZE] == file.checksum:
            self._whole = file
        else:  # there is no telling which chunk is wrong; a repeat of the file starts afresh
            self._failed_checksum = True
            self._forget(file)

    def _forget(self, file: _File) -> None:
        self._store.execute("DELETE FROM chunks WHERE file = ?", (file.header(0),))
        del self._received[file]

    def _leader(self) -> _File | None:
        return self._whole or max(self._received, key=self._received.__getitem__, default=None)

    def _shortfall(self) -> str:
        causes = []
        if self._failed_checksum:
            causes.append("every packet of a file arrived, but its checksum does not match")
        if file := self._leader():
            gaps = self.missing()
            named = ", ".join(f"{gap[0]}-{gap[-1]}" for gap in islice(gaps, _RANGES_NAMED))
            more = sum(1 for _ in gaps)
            causes.append(
                f"the file is incomplete: {self._received[file]} of {file.size} bytes arrived; "
                f"missing bytes {named}" + (f" and {more} more ranges" if more else "")
            )
        if not causes and self._later_version is not None:
            causes.append(
                f"a file was sent in transfer format {self._later_version}, and this release "
                f"reads format {_VERSION}; upgrade gr-chirpim"
            )
        return "; ".join(causes) or "no packet of a file arrived"


def _check_size(size: int) -> None:
    if size > MAX_FILE_SIZE:
        raise ValueError(f"the file is larger than the {MAX_FILE_SIZE:,} bytes that can be sent")


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot keep packets in the temporary folder (TMPDIR): {error}") from error
