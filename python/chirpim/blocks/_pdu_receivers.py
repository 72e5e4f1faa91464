"""PDUs back to files and byte streams."""

import errno
import itertools
import os
import threading
import time
import weakref
from collections import deque
from pathlib import Path

import numpy as np
import pmt

from chirpim._output import output_file
from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.link import MAX_PAYLOAD
from chirpim.link.byte_stream import StreamJoiner, Stretch
from chirpim.link.transfer import Reassembler
from gnuradio import gr

_IN = pmt.intern("in")
_LOST = pmt.intern("lost_bytes")
_BUFFER_BYTES = 16 * MAX_PAYLOAD
_MAX_WAITING = 1 << 16  # PDUs; the air cannot be told to wait for a sink that has stalled
_LOG_PERIOD = 1.0


class _Collector(Block):
    """Takes the payloads of PDUs on port `in`, and passes over any other message."""

    def __init__(self, name: str, gives: Port | None) -> None:
        super().__init__(name, None, gives)
        self._log_due = 0.0
        self._unlogged = 0
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self._take_pdu)

    def stop(self) -> bool:
        self._catch_up()
        if self._unlogged:
            self._warn(f"{self._unlogged} more faults went unlogged")
            self._unlogged = 0
        return super().stop()

    def _add(self, payload: bytes) -> None:
        raise NotImplementedError

    def _take_pdu(self, message: _pmt.Pmt) -> None:
        if pmt.is_pair(message) and pmt.is_u8vector(body := pmt.cdr(message)):
            self._add(bytes(pmt.u8vector_elements(body)))

    def _catch_up(self) -> None:
        """The scheduler can hand over a feeder's end ahead of its last PDUs."""
        for message in self._take_waiting(_IN):
            self._take_pdu(message)

    def _complain(self, fault: str) -> None:
        if (now := time.monotonic()) < self._log_due:
            self._unlogged += 1
        else:
            self._log_due = now + _LOG_PERIOD
            self._warn(fault)


class pdus_to_stream(_Collector):
    """Gives the bytes of the streams and files in the PDUs on port `in`, as they arrive.

    Bytes that were lost are left out. The byte after them has the tag `lost_bytes`, their number.
    """

    def __init__(self) -> None:
        super().__init__("pdus_to_stream", Port(np.dtype(np.uint8), 1, _BUFFER_BYTES))
        self._joiner = StreamJoiner()
        self._waiting: deque[Stretch] = deque()
        self._lost = self._untagged = 0
        self._sleep_when_idle()

    def lost_bytes(self) -> int:
        """The bytes that are known to have been lost since the block was made."""
        return self._lost

    def _add(self, payload: bytes) -> None:
        if len(self._waiting) >= _MAX_WAITING:  # the next one that fits shows the gap
            self._complain(f"dropped a PDU: {_MAX_WAITING} are waiting for the next block to read")
        elif stretch := self._joiner.add(payload):
            self._waiting.append(stretch)
            self._lost += stretch.lost
            if stretch.fault:
                self._complain(stretch.fault)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        ending = self._feeder_has_ended()
        self._catch_up()
        out, written = output_items[0], 0
        while self._waiting and written < len(out):
            lost, data, _ = self._waiting.popleft()
            self._untagged += lost
            if data and self._untagged:
                count = pmt.from_uint64(min(self._untagged, 2**64 - 1))
                self.add_item_tag(0, self.nitems_written(0) + written, _LOST, count)
                self._untagged = 0
            fits = min(len(data), len(out) - written)
            out[written : written + fits] = np.frombuffer(data, np.uint8, fits)
            written += fits
            if fits < len(data):
                self._waiting.appendleft(Stretch(0, data[fits:], ""))
        if ending and not written:
            if fault := self._joiner.unfinished:
                self._warn(fault)
            return int(gr.WORK_DONE)
        return written


class pdus_to_file(_Collector):
    """Writes each file or stream in the PDUs on port `in`, once it is whole and its checksum holds.

    The first takes the place of `path`. Later ones get free names beside it, such as `name-2.txt`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        if not self._path.name or self._path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a file name is needed, not a folder", str(path))
        if not self._path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "no such folder", str(self._path.parent))
        super().__init__("pdus_to_file", None)
        self._collected = Reassembler()
        weakref.finalize(self, self._collected.close)
        self._written: list[Path] = []
        self._news = "nothing has arrived"
        self._lock = threading.Lock()

    def files(self) -> list[Path]:
        """The files written so far."""
        return list(self._written)

    def status(self) -> str:
        """In words, the last file written or why it could not be; before that, what is missing."""
        with self._lock:
            return (not self._written and self._collected.shortfall()) or self._news

    def stop(self) -> bool:
        self._catch_up()
        self._add(b"")  # a last try at a file that could not be written
        if shortfall := self._collected.shortfall():
            self._warn(f"not written: {shortfall}")
        return super().stop()

    def _add(self, payload: bytes) -> None:
        with self._lock:
            try:
                self._collected.add(payload)
                if self._collected.complete:
                    self._write()
            except OSError as error:
                self._news = f"cannot write the file, and will try again: {error}"
                self._complain(self._news)

    def _write(self) -> None:
        path = self._next_path()
        with output_file(path) as output:
            self._collected.write_to(output)
        self._news = f"wrote {self._collected.size:,} bytes to {path}; the checksum matches"
        self._inform(self._news)
        self._collected.move_on()
        self._written.append(path)

    def _next_path(self) -> Path:
        path = self._path
        if not self._written or (path.exists() and not path.is_file()):  # a pipe takes them all
            return path
        numbers = itertools.count(len(self._written) + 1)
        names = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in numbers)
        return next(name for name in names if not os.path.lexists(name))
