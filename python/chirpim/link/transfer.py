"""Files as numbered packets, and back. The format is specified in docs/formats.md."""

import math
import os
import sqlite3
import tempfile
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

from chirpim.link import transfer_format
from chirpim.link.transfer_format import (
    HEADER_SIZE,
    MAX_FILE_SIZE,
    Checksum,
    Piece,
    Repair,
    Summary,
)
from chirpim.link.transfer_format import piece_of as piece_of
from chirpim.link.transfer_repair import Groups, require_zfec

__all__ = [
    "DEFAULT_CHUNK_SIZE",
    "HEADER_SIZE",
    "MAX_FILE_SIZE",
    "MAX_REPAIR",
    "Reassembler",
    "Splitter",
    "TransferError",
]

_MAX_CHUNK_SIZE = 0xFFFF
_MAX_FILES = 64
_RANGES_NAMED = 100

DEFAULT_CHUNK_SIZE = 1024
MAX_REPAIR = 10


class TransferError(ValueError):
    """No whole file has arrived. The message says what is missing."""


class Splitter(AbstractContextManager["Splitter"]):
    """The payloads that carry the rest of `file`: iterate for them, `len()` for their number.

    Every payload holds the checksum, so the file is first copied to temporary storage. That also
    lets it be a pipe, or change while it is being sent. Close the splitter to free the copy.

    `repair` adds repair packets, as a share of the file's own: 0.5 is half as many again. Each
    takes the place of any lost packet of its group, which is up to 100 chunks.
    """

    def __init__(
        self, file: BinaryIO, *, chunk_size: int = DEFAULT_CHUNK_SIZE, repair: float = 0.0
    ) -> None:
        if not 0 <= repair <= MAX_REPAIR:
            raise ValueError(
                f"repair must be from 0 to {MAX_REPAIR}, where 0.5 is 50%, not {repair}"
            )
        if repair:
            require_zfec()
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
        self._chunks = transfer_format.packet_count(self.size, chunk_size)
        self._repairs = math.ceil(round(repair * self._chunks, 6))  # 10% of 30 is not 4
        self._longest = min(chunk_size, self.size)

    @property
    def size(self) -> int:
        """Bytes in the file."""
        return self._summary.size

    def __len__(self) -> int:
        return self._chunks + self._repairs

    def __iter__(self) -> Iterator[bytes]:
        return self.round(0)

    def round(self, number: int) -> Iterator[bytes]:
        """The payloads for sending the file once more, after `number` earlier rounds.

        Each round has fresh repair packets while the code has any left. After the first round they
        go ahead of the chunks, most of which a receiver has by then.
        """
        chunks = map(self._chunk_payload, range(self._chunks))
        first = number * self._repairs
        repairs = map(self._repair_payload, range(first, first + self._repairs))
        return chain(repairs, chunks) if number else chain(chunks, repairs)

    def payload_sizes(self) -> Counter[int]:
        """How many payloads of a round have each size."""
        last = self.size - (self._chunks - 1) * self._chunk_size
        return Counter({HEADER_SIZE + self._longest: len(self) - 1}) + Counter([HEADER_SIZE + last])

    def close(self) -> None:
        self._copy.close()

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _chunk(self, number: int) -> bytes:
        self._copy.seek(number * self._chunk_size)
        return self._copy.read(self._chunk_size)

    def _chunk_payload(self, number: int) -> bytes:
        header = transfer_format.file_header(self._summary, self._chunk_size, number)
        return header + self._chunk(number)

    def _repair_payload(self, index: int) -> bytes:
        groups = Groups(self._chunks)
        number = groups.repair_numbers[index % len(groups.repair_numbers)]
        row, group = groups.place(number)
        chunks = [self._chunk(n).ljust(self._longest, b"\0") for n in groups.chunks_of(group)]
        header = transfer_format.repair_header(self._summary, self._chunk_size, number)
        return header + groups.encode(chunks, row)


@dataclass
class _Progress:
    transfer: bytes
    received: int = 0
    summary: Summary | None = None
    repair_bytes: int = 0
    """In the repair packets that wait for more of their group."""
    chunk_size: int = 0
    """Known from the first repair packet."""

    def held(self) -> int:
        return self.received + self.repair_bytes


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
            ";CREATE TABLE repairs (file BLOB, grp INTEGER, row INTEGER, data BLOB,"
            " PRIMARY KEY (file, grp, row))"
        )
        self._files: dict[bytes, _Progress] = {}
        self._whole: _Progress | None = None
        self._delivered: deque[bytes] = deque(maxlen=_MAX_FILES)
        self._failed_checksum = self._lacks_zfec = False
        self._later_version: int | None = None

    def add(self, payload: bytes) -> bool:
        """Take a received payload. False if it told nothing new, is of no file, or is too late."""
        payload = bytes(payload)
        if (version := transfer_format.version_of(payload)) > transfer_format.VERSION:
            self._later_version = version
        piece = None if self._whole else piece_of(payload) or transfer_format.repair_of(payload)
        if piece is None or piece.transfer in self._delivered:
            return False
        with _storage_errors():
            if piece.transfer not in self._files and len(self._files) == _MAX_FILES:
                self._forget(min(self._files.values(), key=_Progress.held))
            file = self._files.setdefault(piece.transfer, _Progress(piece.transfer))
            if isinstance(piece, Repair):
                is_new = self._add_repair(file, piece)
            else:
                is_new = self._add_piece(file, piece)
            if file.summary and file.received >= file.summary.size:
                self._verify(file)
        return is_new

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
            if file.repair_bytes:
                causes.append(
                    "its repair packets need the Python package zfec"
                    if self._lacks_zfec
                    else "too few repair packets arrived to mend them"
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

    def _add_piece(self, file: _Progress, piece: Piece) -> bool:
        if not self._keep(file, piece.offset, piece.data):
            return False
        file.summary = file.summary or piece.summary
        if file.repair_bytes:
            self._mend(file, piece.offset // file.chunk_size)
        return True

    def _add_repair(self, file: _Progress, repair: Repair) -> bool:
        file.summary, file.chunk_size = repair.summary, repair.chunk_size
        row, group = _groups(file).place(repair.number)
        values = file.transfer, group, row, repair.data
        if not self._store.execute(
            "INSERT OR IGNORE INTO repairs VALUES (?,?,?,?)", values
        ).rowcount:
            return False
        file.repair_bytes += len(repair.data)
        return self._mend(file, repair.number) or not repair.summary.size

    def _keep(self, file: _Progress, offset: int, data: bytes) -> bool:
        values = file.transfer, offset, data
        added = self._store.execute("INSERT OR IGNORE INTO chunks VALUES (?,?,?)", values).rowcount
        file.received += added * len(data)
        return bool(added)

    def _mend(self, file: _Progress, number: int) -> bool:
        """Rebuild the group of this packet, if enough of it is here. False if it was whole."""
        assert file.summary
        groups, size = _groups(file), file.summary.size
        _, group = groups.place(number)
        offsets = [n * file.chunk_size for n in groups.chunks_of(group)]
        among = f"FROM chunks WHERE file = ? AND offset IN ({','.join(map(str, offsets))})"
        found = {at for (at,) in self._store.execute(f"SELECT offset {among}", (file.transfer,))}
        lost = [row for row, at in enumerate(offsets) if at < size and at not in found]
        waiting, key = "FROM repairs WHERE file = ? AND grp = ?", (file.transfer, group)
        (repairs,) = self._store.execute(f"SELECT count(*) {waiting}", key).fetchone()
        if repairs < len(lost):
            return True
        length = min(file.chunk_size, size)
        if lost:
            chunks = dict(self._store.execute(f"SELECT offset, data {among}", (file.transfer,)))
            rows = {
                row: chunks.get(at, b"").ljust(length, b"\0")
                for row, at in enumerate(offsets)
                if row not in lost
            }
            rows.update(self._store.execute(f"SELECT row, data {waiting} LIMIT {len(lost)}", key))
            try:
                mended = groups.decode(rows)
            except ImportError:  # the chunks may yet arrive by themselves
                self._lacks_zfec = True
                return True
            for row in lost:
                self._keep(file, offsets[row], mended[row][: size - offsets[row]])
        self._store.execute(f"DELETE {waiting}", key)
        file.repair_bytes -= repairs * length
        return bool(lost)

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
        self._store.execute("DELETE FROM repairs WHERE file = ?", (file.transfer,))
        del self._files[file.transfer]

    def _leader(self) -> _Progress | None:
        return self._whole or max(self._files.values(), key=_Progress.held, default=None)


def _groups(file: _Progress) -> Groups:
    assert file.summary
    return Groups(transfer_format.packet_count(file.summary.size, file.chunk_size))


def _check_size(size: int) -> None:
    if size > MAX_FILE_SIZE:
        raise ValueError(f"the file is larger than the {MAX_FILE_SIZE:,} bytes that can be sent")


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot keep packets in the temporary folder (TMPDIR): {error}") from error
