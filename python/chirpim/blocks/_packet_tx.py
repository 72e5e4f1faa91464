"""PDUs to tagged bursts."""

import operator
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._pdus import DropLog, Refusal, Request, read_request
from chirpim.link import Transmitter
from chirpim.waveform import Waveform
from chirpim.waveform.parameters import checked_waveform
from gnuradio import gr

_IN = pmt.intern("in")
_NO_SAMPLES = np.zeros(0, np.complex64)
_IDLE_BUFFER_SAMPLES = 8192
_MAX_PAD = 1 << 24


class TransmitCounters(NamedTuple):
    sent: int
    """PDUs whose burst has left the block."""
    dropped: int
    queued: int
    """PDUs that wait, or are being sent."""


@dataclass
class _Span:
    """A stretch of output, `samples` and then zeros: a burst, or with no payload, idle time."""

    samples: Items
    length: int
    payload: _pmt.Pmt = None
    position: int = 0

    def write(self, out: Items) -> int:
        count = min(len(out), self.length - self.position)
        signal = self.samples[self.position : self.position + count]
        out[: len(signal)] = signal
        out[len(signal) : count] = 0
        self.position += count
        return count


def _count(name: str, value: int, most: int) -> int:
    try:
        if 1 <= operator.index(value) <= most:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")


class packet_tx(Block):
    """Sends each PDU on port `in` as a burst tagged `tx_sob`, `tx_eob` and `length_tag`.

    Zeros pad a burst to a multiple of `pad_multiple` samples and, with `idle_fill`, the time
    between bursts. A PDU that is malformed, or finds `queue_limit` others waiting, is logged and
    reported on port `dropped`.
    """

    def __init__(
        self,
        wf: Waveform,
        *,
        fec: str = "standard",
        peak: float = 0.8,
        length_tag: str | None = "packet_len",
        pad_multiple: int = 1,
        idle_fill: bool = False,
        queue_limit: int = 16384,
    ) -> None:
        checked_waveform(wf)
        # Idle zeros keep the buffer full, so its size is the delay of the next packet.
        buffer = _IDLE_BUFFER_SAMPLES if idle_fill else BUFFER_SAMPLES
        super().__init__("packet_tx", None, Port(np.dtype(np.complex64), 1, buffer))
        self._wf = wf
        self._configure(fec, peak)
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._pad_multiple = _count("pad_multiple", pad_multiple, _MAX_PAD)
        self._queue_limit = _count("queue_limit", queue_limit, 2**31 - 1)
        self._idle_fill = idle_fill
        self._queue: deque[Request] = deque()
        self._span: _Span | None = None
        self._finishing = False
        self._accepted = self._sent = 0
        self._drops = DropLog(self)
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self._take_pdu)
        self._sleep_when_idle()

    def set_fec(self, fec: str) -> None:
        """Set the code strength of the bursts not yet begun."""
        self._configure(fec, self._peak)

    def set_peak(self, peak: float) -> None:
        """Set the peak amplitude of the bursts not yet begun."""
        self._configure(self._fec, peak)

    def send(self, payload: bytes | str) -> None:
        """Post bytes, or text as UTF-8, to port `in`, before the start or from any thread."""
        data = payload.encode() if isinstance(payload, str) else memoryview(payload).tobytes()
        self._post_to(_IN, _pmt.make_pdu({}, _pmt.make_bytes(data)))

    def finish(self) -> None:
        """End the output stream once everything posted so far has been sent."""
        self._finishing = True
        self._wake()

    def burst_length(self, payload_bytes: int) -> int:
        """The samples in the burst for a payload of this size, with all its zeros."""
        return self._padded(self._transmitter.burst_length(payload_bytes))

    def counters(self) -> TransmitCounters:
        queued = self._count_waiting(_IN) + self._accepted - self._sent
        return TransmitCounters(self._sent, self._drops.count, queued)

    def _configure(self, fec: str, peak: float) -> None:
        self._transmitter = Transmitter(self._wf, fec=fec, peak=peak)
        self._fec, self._peak = fec, peak

    def start(self) -> bool:
        # A stop or a lock empties the buffers and so cuts the burst in hand. Sent again, it might
        # arrive twice.
        span, self._span = self._span, None
        if span and span.payload is not None:
            self._accepted -= 1
            cut = "the flowgraph stopped during its burst"
            self._drops.add(Refusal("interrupted", cut, span.payload))
        return super().start()

    def stop(self) -> bool:
        self._drops.sum_up()
        return super().stop()

    def _take_pdu(self, message: _pmt.Pmt) -> None:
        try:
            request = read_request(message)
            if len(self._queue) >= self._queue_limit:
                full = f"the queue is full at {self._queue_limit} PDUs"
                raise Refusal("queue_full", full, request.payload)
        except Refusal as refusal:
            self._drops.add(refusal)
        else:
            self._queue.append(request)
            self._accepted += 1

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        out = output_items[0]
        # The scheduler can hand over a source's "done" ahead of its last PDUs. Looking in this
        # order cannot miss one.
        ending = self._finishing or self._feeder_has_ended()
        for pdu in self._take_waiting(_IN):
            self._take_pdu(pdu)

        offset = self.nitems_written(0)
        written = 0
        while written < len(out):
            if self._span is None:
                if self._queue:
                    self._span = self._begin_burst(offset + written)
                elif self._idle_fill and not ending and written == 0:
                    self._span = _Span(_NO_SAMPLES, self._padded(len(out)))
                else:
                    break
            written += self._span.write(out[written:])
            if self._span.position == self._span.length:
                if self._span.payload is not None:
                    self._tag(offset + written - 1, _pmt.TX_EOB, pmt.PMT_T)
                    self._sent += 1
                self._span = None
        if ending and written == 0:
            self._finishing = False
            return int(gr.WORK_DONE)
        return written

    def _begin_burst(self, offset: int) -> _Span:
        payload, start = self._queue.popleft()
        samples = self._transmitter.burst(bytes(pmt.u8vector_elements(payload)))
        length = self._padded(len(samples))
        self._tag(offset, _pmt.TX_SOB, pmt.PMT_T)
        if self._length_key is not None:
            self._tag(offset, self._length_key, pmt.from_long(length))
        if start is not None:
            self._tag(offset, _pmt.TX_TIME, _pmt.make_time(start))
        return _Span(samples, length, payload)

    def _padded(self, length: int) -> int:
        return length + -length % self._pad_multiple

    def _tag(self, offset: int, key: _pmt.Pmt, value: _pmt.Pmt) -> None:
        self.add_item_tag(0, offset, key, value, self.alias_pmt())
