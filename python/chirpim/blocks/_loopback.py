"""Payloads through packet_tx, channel blocks and packet_rx, in bounded memory."""

import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._internals import Gateway
from chirpim.blocks._packet_rx import packet_rx
from chirpim.blocks._packet_tx import packet_tx
from gnuradio import gr

Reception = tuple[dict[str, Any], bytes]

_IN = pmt.intern("in")
_POLL_PERIOD = 0.02
_WINDOW = 256


class Inbox(Gateway):
    """Keeps the PDUs from its port `in` until another thread takes them."""

    def __init__(self) -> None:
        super().__init__("chirpim_inbox", None, None)
        self.stopped = threading.Event()
        self._pdus: deque[_pmt.Pmt] = deque()
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self._keep)

    def _keep(self, pdu: _pmt.Pmt) -> None:
        self._pdus.append(pdu)

    def start(self) -> bool:
        self.stopped.clear()
        return True

    def stop(self) -> bool:
        self._pdus.extend(self._take_waiting(_IN))  # the scheduler may quit ahead of the last ones
        self.stopped.set()
        return True

    def take(self) -> Iterator[Reception]:
        """The metadata and payload of each PDU that has come since the last call."""
        while self._pdus:
            pdu = self._pdus.popleft()
            yield pmt.to_python(pmt.car(pdu)) or {}, bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


class Combine(Block):
    """Adds or multiplies its stream with the arrays of an endless iterator, laid end to end."""

    def __init__(self, operation: np.ufunc, pieces: Iterator[Items]) -> None:
        port = Port(np.dtype(np.complex64), 1, BUFFER_SAMPLES)
        super().__init__("combine", port, port)
        self._operation, self._pieces = operation, pieces
        self._rest = next(pieces)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if not len(self._rest):
            self._rest = next(self._pieces)
        count = min(len(self._rest), len(output_items[0]))
        self._operation(input_items[0][:count], self._rest[:count], out=output_items[0][:count])
        self._rest = self._rest[count:]
        return count


def loop_back(
    payloads: Iterable[bytes], tx: packet_tx, channel: Sequence[Any], rx: packet_rx
) -> Generator[Reception, None, None]:
    """Run the flowgraph and yield what arrives. Closing the generator stops it."""
    inbox = Inbox()
    flowgraph = gr.top_block("chirpim_loopback")
    flowgraph.connect(tx, *channel, rx)
    flowgraph.msg_connect(rx, "out", inbox, "in")
    try:
        flowgraph.start()
        for payload in payloads:
            while tx.counters().queued >= _WINDOW:
                inbox.stopped.wait(_POLL_PERIOD)
            tx.send(payload)
            yield from inbox.take()
        tx.finish()
        while not inbox.stopped.wait(_POLL_PERIOD):
            yield from inbox.take()
        yield from inbox.take()
    finally:
        flowgraph.stop()
        flowgraph.wait()
