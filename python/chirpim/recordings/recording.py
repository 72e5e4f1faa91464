"""An open recording, whatever holds it."""

import io
import math
import numbers
import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np

from chirpim.recordings.encoding import Encoding, Samples
from chirpim.recordings.retunes import Centre, at_first_centre
from chirpim.waveform import Waveform

_READ_SIZE = 1 << 19
_MAX_RATE = 1e12  # SigMF's own limit


class Span(NamedTuple):
    """A run of samples: bytes to `skip`, then `size` bytes (None: all that follow)."""

    skip: int = 0
    size: int | None = None


@dataclass(frozen=True)
class Source:
    """The bytes of the samples, free of any header, and how they are stored."""

    data: Iterator[bytes]
    size: int | None
    """The total of `data`, unless it comes from a pipe."""
    encoding: Encoding
    channels: int | None = None
    """How many are interleaved, if the file says."""
    centres: tuple[Centre, ...] = ()
    """Its tunings in order, if the file says."""


@dataclass(frozen=True)
class Recording:
    """What `open_recording` yields. Iterate over it, once, for chunks of complex64 samples.

    With several `antennas`, a chunk has a row for each. If the radio was retuned, the samples are
    shifted back to its first frequency.
    """

    _source: Source
    sample_rate: float | None
    """Samples a second, if the recording states it."""
    waveform: Waveform | None = None
    """The waveform, if the recording states it."""
    paths: tuple[Path, ...] = ()
    """The files being read."""
    channel: int = 0
    """Which of its `channels` is read."""
    bandwidth: float | None = None
    """The signal's width in hertz, if the recording states it."""
    frequency_offset: float = 0.0
    """The signal's centre minus the recording's, in hertz, as the recording states it."""
    antennas: int = 1
    """How many channels are read, from `channel` on."""

    @property
    def channels(self) -> int:
        return self._source.channels or self.antennas

    @property
    def _states_channels(self) -> bool:
        return self._source.channels is not None

    @property
    def length(self) -> int | None:
        """The number of samples in each channel, or None for a pipe."""
        return None if self._source.size is None else self._source.size // self._frame_size

    def __iter__(self) -> Iterator[Samples]:
        centres = self._source.centres
        for rows in at_first_centre(self._stored_rows(), centres, self.sample_rate, self.antennas):
            yield np.ascontiguousarray(rows if self.antennas > 1 else rows[0])

    def _stored_rows(self) -> Iterator[Samples]:
        rest = b""  # of a sample; at the end it is dropped
        for block in self._source.data:
            data = rest + block
            whole = len(data) - len(data) % self._frame_size
            rest = data[whole:]
            if whole:
                samples = self._source.encoding.decode(memoryview(data)[:whole])
                yield samples.reshape(-1, self.channels).T[self.channel :][: self.antennas]

    @property
    def _frame_size(self) -> int:
        return self._source.encoding.sample_size * self.channels


def spanned(
    stream: IO[bytes], left: int | None, spans: Sequence[Span]
) -> tuple[Iterator[bytes], int | None]:
    """The bytes in `spans` of a stream that has `left` bytes (None: a pipe), and their total."""

    def data() -> Iterator[bytes]:
        for skip, size in spans:
            discard(stream, skip)
            yield from blocks(stream, size)

    if left is None:
        return data(), None
    total = 0
    for skip, size in spans:
        left = max(0, left - skip)
        taken = left if size is None else min(left, size)
        left, total = left - taken, total + taken
    return data(), total


def blocks(stream: IO[bytes], size: int | None) -> Iterator[bytes]:
    """Up to `size` bytes in pieces. From a pipe, each is whatever has arrived so far."""
    read = cast(io.BufferedIOBase, stream).read1
    while size is None or size > 0:
        block = read(_READ_SIZE if size is None else min(size, _READ_SIZE))
        if not block:
            return
        size = None if size is None else size - len(block)
        yield block


def discard(stream: IO[bytes], size: int) -> None:
    for _ in blocks(stream, size):
        pass


def peek(stream: IO[bytes], size: int) -> bytes:
    """The next `size` bytes, left unread. From a pipe, no more than have arrived."""
    if not stream.seekable():
        return cast(io.BufferedReader, stream).peek(size)[:size]
    start = stream.tell()
    head = stream.read(size)
    stream.seek(start)
    return head


def bytes_left(file: IO[bytes]) -> int | None:
    """What remains of a file on disk; None for a pipe or a device."""
    try:
        status = os.fstat(file.fileno())
    except io.UnsupportedOperation:
        return None
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else None


def checked_antennas(antennas: int) -> int:
    if not isinstance(antennas, numbers.Integral) or antennas < 1:
        raise ValueError(f"antennas must be a whole number from 1 up, not {antennas!r}")
    return int(antennas)


def usable_rate(value: object) -> float | None:
    """A stored sample rate as a number, or None if it cannot be one."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        rate = float(value)
    except (ValueError, OverflowError):
        rate = math.nan
    return rate if 1 <= rate <= _MAX_RATE else None
