"""Files as numbered packets, and back. The format is specified in docs/formats.md."""

import os
import sqlite3
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

from chirpim.link import transfer_format
from chirpim.link.transfer_format import HEADER_SIZE, MAX_FILE_SIZE, Checksum, Summary
from chirpim.link.transfer_format import piece_of as piece_of

__all__ = [
    "DEFAULT_CHUNK_SIZE",
    "HEADER_SIZE",
    "MAX_FILE_SIZE",
    "Reassembler",
    "Splitter",
    "TransferError",
]

_MAX_CHUNK_SIZE = 0xFFFF
_MAX_FILES = 64
_RANGES_NAMED = 100

DEFAULT_CHUNK_SIZE = 1024


class TransferError(ValueError):
    """No whole file has arrived. The message says what is missing."""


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
            checksum = Checksum()
            while block := file.read(1 << 16):
                _check_size(self._copy.tell() + len(block))
                checksum.add(block)
                self._copy.write(block)
            on_error.pop_all()
        self._summary = Summary(checksum.value, self._copy.tell())
        self._chunk_size = chunk_size

    @property
    def size(self) -> int:
        """Bytes in the file."""
        return self._summary.size

    def __len__(self) -> int:
        return transfer_format.packet_count(self.size, self._chunk_size)

    def __iter__(self) -> Iterator[bytes]:
        for number in range(len(self)):
            self._copy.seek(number * self._chunk_size)
            header = transfer_format.file_header(self._summary, self._chunk_size, number)
            yield header + self._copy.read(self._chunk_size)

    def close(self) -> None:
        self._copy.close()

    def __exit__(self, *_exception: object) -> None:
        self.close()


@dataclass
class _Progress:
    transfer: bytes
    received: int = 0
    summary: Summary | None = None


class Reassembler(AbstractContextManager["Reassembler"]):
    """Rebuilds the first file or byte stream that arrives whole, from payloads in any order.

    Until then its properties describe the file of which most has arrived. Chunks wait in a
    temporary database, so memory is constant and disk use follows what was received, never what
    a header claims. Use it from one thread at a time, and close it to free the storage.
    """

    def __init__(self) -> None:
        self._store = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._store.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE chunks (file BLOB, offset INTEGER, data BLOB, PRIMARY KEY (file, offset))"
        )
        self._files: dict[bytes, _Progress] = {}
        self._whole: _Progress | None = None
        self._delivered: deque[bytes] = deque(maxlen=_MAX_FILES)
        self._failed_checksum = False
        self._later_version: int | None = None

    def add(self, payload: bytes) -> bool:
        """Take a received payload. False if it was a duplicate, not part of a file, or too late."""
        payload = bytes(payload)
        if (version := transfer_format.version_of(payload)) > transfer_format.VERSION:
            self._later_version = version
        piece = None if self._whole else piece_of(payload)
        if piece is None or piece.transfer in self._delivered:
            return False
        with _storage_errors():
            row = (piece.transfer, piece.offset, piece.data)
            if not self._store.execute("INSERT OR IGNORE INTO chunks VALUES (?,?,?)", row).rowcount:
                return False
            if piece.transfer not in self._files and len(self._files) == _MAX_FILES:
                self._forget(min(self._files.values(), key=lambda file: file.received))
            file = self._files.setdefault(piece.transfer, _Progress(piece.transfer))
            file.received += len(piece.data)
            file.summary = file.summary or piece.summary
            if file.summary and file.received >= file.summary.size:
                self._verify(file)
        return True

    @property
    def complete(self) -> bool:
        """Whether a whole file has arrived and matched its checksum."""
        return self._whole is not None

    @property
    def size(self) -> int | None:
        """Bytes in the file; None until a packet of a file, or a stream's last, has arrived."""
        file = self._leader()
        return file.summary.size if file and file.summary else None

    def missing(self) -> Iterator[range]:
        """The byte offsets that are known not to have arrived, as ranges in rising order."""
        file = self._leader()
        if file is None:
            return
        expected = 0
        query = "SELECT offset, length(data) FROM chunks WHERE file = ? ORDER BY offset"
        for offset, length in self._store.execute(query, (file.transfer,)):
            if offset > expected:
                yield range(expected, offset)
            expected = max(expected, offset + length)
        if file.summary and expected < file.summary.size:
            yield range(expected, file.summary.size)

    def shortfall(self) -> str:
        """Why no file is whole, in words; empty if one is, or if none was begun."""
        if self._whole:
            return ""
        causes = []
        if self._failed_checksum:
            causes.append("every packet of a file arrived, but its checksum does not match")
        if file := self._leader():
            causes.append(
                f"the file is incomplete: {file.received} of {file.summary.size} bytes arrived"
                if file.summary
                else f"the stream is incomplete: {file.received} bytes arrived, but not its end"
            )
            gaps = self.missing()
            if named := ", ".join(f"{gap[0]}-{gap[-1]}" for gap in islice(gaps, _RANGES_NAMED)):
                more = sum(1 for _ in gaps)
                causes.append(
                    f"missing bytes {named}" + (f" and {more} more ranges" if more else "")
                )
        if not causes and self._later_version is not None:
            causes.append(
                f"a file was sent in transfer format {self._later_version}, and this release "
                f"reads format {transfer_format.VERSION}; upgrade gr-chirpim"
            )
        return "; ".join(causes)

    def write_to(self, output: BinaryIO) -> None:
        """Write the file, or write nothing and raise TransferError."""
        if self._whole is None:
            raise TransferError(self.shortfall() or "no packet of a file arrived")
        with _storage_errors():
            for chunk in self._chunks(self._whole):
                output.write(chunk)

    def move_on(self) -> None:
        """Drop the whole file, ignore its further copies, and go on collecting the others."""
        if self._whole:
            self._delivered.append(self._whole.transfer)
            with _storage_errors():
                self._forget(self._whole)
            self._whole, self._failed_checksum = None, False

    def close(self) -> None:
        self._store.close()

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _chunks(self, file: _Progress) -> Iterator[bytes]:
        query = "SELECT data FROM chunks WHERE file = ? ORDER BY offset"
        return (data for (data,) in self._store.execute(query, (file.transfer,)))

    def _verify(self, file: _Progress) -> None:
        checksum = Checksum()
        for chunk in self._chunks(file):
            checksum.add(chunk)
        if Summary(checksum.value, file.received) == file.summary:
            self._whole = file
        else:  # there is no telling which chunk is wrong; a repeat of the file starts afresh
            self._failed_checksum = True
            self._forget(file)

    def _forget(self, file: _Progress) -> None:
        self._store.execute("DELETE FROM chunks WHERE file = ?", (file.transfer,))
        del self._files[file.transfer]

    def _leader(self) -> _Progress | None:
        return self._whole or max(self._files.values(), key=lambda f: f.received, default=None)


def _check_size(size: int) -> None:
    if size > MAX_FILE_SIZE:
        raise ValueError(f"the file is larger than the {MAX_FILE_SIZE:,} bytes that can be sent")


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot keep packets in the temporary folder (TMPDIR): {error}") from error
