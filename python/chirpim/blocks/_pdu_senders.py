"""Files and byte streams to PDUs, no faster than a transmitter takes them."""

import itertools
import os
import threading
import time
import weakref
from collections.abc import Iterable

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._bursts import checked_count
from chirpim.blocks._internals import Outbox
from chirpim.link import MAX_PAYLOAD
from chirpim.link.byte_stream import StreamCutter
from chirpim.link.transfer import DEFAULT_CHUNK_SIZE, HEADER_SIZE, Splitter
from gnuradio import gr

_BEGIN = pmt.intern("begin")
_MAX_CHUNK_SIZE = MAX_PAYLOAD - HEADER_SIZE
_MAX_REPEAT = 10**9
_BUFFER_BYTES = 4 * MAX_PAYLOAD
# Together these allow 800 packets a second. A wider window would delay the transmitter's other
# traffic, and a shorter period would cost CPU time while it is busy.
_WINDOW = 8
_POLL_PERIOD = 0.01
_POLLS_ALONE = 50  # at a stop or a lock, a transmitter can stop a moment before its sender


class _Sender(Block):
    """Messages have no back-pressure, so this looks at the queues of the blocks that it feeds."""

    def __init__(self, name: str, takes: Port | None, chunk_size: int) -> None:
        self._chunk_size = checked_count("chunk_size", chunk_size, _MAX_CHUNK_SIZE)
        super().__init__(name, takes, None)
        self._outbox = Outbox(self, ["out"])
        self._warned = False
        self._polls_alone = 0

    def start(self) -> bool:
        self._outbox.open()
        self._polls_alone = 0
        return super().start()

    def _backlog_ahead(self) -> tuple[int, int]:
        """The PDUs that wait at the slowest transmitter, and the room for more."""
        listeners = self._outbox.listeners("out")
        queues = [(block._running, queue) for block in listeners if (queue := block._backlog())]
        if not queues:
            if not self._warned:
                self._warned = True
                self._warn("nothing holds this block back: wire it straight to a transmitter")
            return 0, _WINDOW
        live = [queue for running, queue in queues if running]
        self._polls_alone = 0 if live else self._polls_alone + 1
        # Half the limit leaves room for other senders, and for a stream's last packet.
        rooms = (min(_WINDOW, max(1, limit // 2)) - waiting for waiting, limit in live)
        return max((waiting for waiting, _ in live), default=1), max(min(rooms, default=0), 0)

    @property
    def _abandoned(self) -> bool:
        """Whether the transmitters have ended, as they do before a Head that is full."""
        return self._polls_alone >= _POLLS_ALONE

    def _send(self, payloads: Iterable[bytes]) -> None:
        self._outbox.publish("out", [_pmt.make_pdu({}, _pmt.make_bytes(p)) for p in payloads])


class stream_to_pdus(_Sender):
    """Cuts a byte stream of any length into PDUs on port `out`, each with up to `chunk_size` bytes.

    It reads only as fast as the transmitter sends. A shorter chunk goes whenever the transmitter
    is idle, so nothing waits for more bytes. When the stream ends, a last PDU says so.
    """

    def __init__(self, chunk_size: int = DEFAULT_CHUNK_SIZE) -> None:
        super().__init__("stream_to_pdus", Port(np.dtype(np.uint8), 1, _BUFFER_BYTES), chunk_size)
        self._cutter: StreamCutter | None = StreamCutter()

    def stop(self) -> bool:
        if self._outbox.stream_has_ended():
            if self._cutter and not self._abandoned:
                self._send([self._cutter.last_payload()])
            self._outbox.finish()
            self._cutter = None  # a lock makes the input end again, which is no empty stream
        return super().stop()

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        waiting, room = self._backlog_ahead()
        if self._abandoned:
            return int(gr.WORK_DONE)
        data, size = input_items[0], self._chunk_size
        count = min(room, len(data) // size) * size or (0 if waiting else len(data))
        if not count:
            time.sleep(_POLL_PERIOD)
            return 0
        self._cutter = self._cutter or StreamCutter()
        chunks = (data[at : min(at + size, count)].tobytes() for at in range(0, count, size))
        self._send(map(self._cutter.payload, chunks))
        return count


class file_to_pdus(_Sender):
    """Sends a file `repeat` times (0: for ever) as PDUs on port `out`, and then ends.

    `repair` adds repair packets, fresh ones each time: 0.5 is half as many packets again.
    The file is read when the block is made. PDUs come only as fast as the transmitter sends them.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        chunk_size: int = DEFAULT_CHUNK_SIZE,
        repeat: int = 1,
        *,
        repair: float = 0.0,
    ) -> None:
        copies = (
            range(checked_count("repeat", repeat, _MAX_REPEAT)) if repeat else itertools.count()
        )
        super().__init__("file_to_pdus", None, chunk_size)
        with open(path, "rb") as file:
            splitter = Splitter(file, chunk_size=self._chunk_size, repair=repair)
        weakref.finalize(self, splitter.close)
        self._payloads = itertools.chain.from_iterable(map(splitter.round, copies))
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self.message_port_register_in(_BEGIN)
        self.set_msg_handler(_BEGIN, self._begin)

    def start(self) -> bool:
        self._stopping.clear()
        self._post_to(_BEGIN, pmt.PMT_T)  # handled only once the other blocks have started too
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread:
            self._thread.join()
            self._thread = None
        if self._outbox.stream_has_ended():
            self._outbox.finish()
        return super().stop()

    def _begin(self, _message: _pmt.Pmt) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._feed, name=self.name(), daemon=True)
            self._thread.start()

    def _feed(self) -> None:
        while not self._abandoned:
            _, room = self._backlog_ahead()
            payloads = list(itertools.islice(self._payloads, room))
            self._send(payloads)
            if len(payloads) < room:
                break
            if self._stopping.wait(_POLL_PERIOD):
                return
        self._end()
