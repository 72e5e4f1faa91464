"""PDUs to tagged bursts."""

import time
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pmt

from chirpim.blocks import _pmt, _turns
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._burst_gate import MADE_FOR, MadeFor
from chirpim.blocks._bursts import BurstFormat, Span, checked_count
from chirpim.blocks._pdus import DropLog, Refusal, Request, read_request
from chirpim.link import MAX_PAYLOAD
from chirpim.link.frame import codes_for
from chirpim.waveform import Waveform
from gnuradio import gr

_IN = pmt.intern("in")
# Idle zeros keep the buffer full, so its size is both the next packet's delay and the longest
# stall that the sink is spared.
_IDLE_BUFFER_SECONDS = 0.02
_MIN_IDLE_BUFFER_SAMPLES = 8192
_MAX_BUFFER_SAMPLES = 1 << 25


def _idle_buffer(sample_rate: float | None) -> int:
    samples = round(_IDLE_BUFFER_SECONDS * (sample_rate or 0))
    return min(max(samples, _MIN_IDLE_BUFFER_SAMPLES), _MAX_BUFFER_SAMPLES)


class TransmitCounters(NamedTuple):
    sent: int
    """PDUs whose burst has left the block."""
    dropped: int
    queued: int
    """PDUs that wait, or are being sent."""


class packet_tx(Block):
    """Sends each PDU or text on port `in` as a burst tagged `tx_sob`, `tx_eob` and `length_tag`.

    `sample_rate`, `bandwidth` and `frequency_offset` choose the channel, as in `Transmitter`.
    A burst is `lead_in` seconds of zeros, the frame, and at least `tail` seconds of zeros, up to
    a multiple of `pad_multiple` samples. With `idle_fill`, zeros also fill the time between
    bursts. A PDU that is malformed, or finds `queue_limit` others waiting, is logged and reported
    on port `dropped`. With `keyed`, the lead-in is a carrier, in which a transmitter can settle.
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
        sample_rate: float | None = None,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        lead_in: float = 0.0,
        tail: float = 0.0,
        keyed: bool = False,
    ) -> None:
        self._format = BurstFormat(
            wf,
            fec,
            peak,
            sample_rate,
            bandwidth,
            frequency_offset,
            lead_in,
            tail,
            pad_multiple,
            keyed,
        )
        buffer = _idle_buffer(sample_rate) if idle_fill else BUFFER_SAMPLES
        super().__init__("packet_tx", None, Port(np.dtype(np.complex64), 1, buffer))
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._queue_limit = checked_count("queue_limit", queue_limit, 2**31 - 1)
        self._idle_fill = idle_fill
        self._first_rate = sample_rate
        self._wanted: dict[str, Any] = {}  # every setting that has been changed
        self._fault = ""  # why they make no format
        self._queue: deque[Request] = deque()
        self._span: Span | None = None
        self._sending: _pmt.Pmt = None  # the payload in that span, unless it is idle time
        self._finishing = False
        self._accepted = self._sent = 0
        self._drops = DropLog(self)
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self._take_pdu)
        self._sleep_when_idle()

    def set_fec(self, fec: str) -> None:
        """Set the code strength of the bursts not yet begun."""
        self._change_or_raise(fec=fec)

    def set_peak(self, peak: float) -> None:
        """Set the peak amplitude of the bursts not yet begun."""
        self._change_or_raise(peak=peak)

    def set_frequency_offset(self, frequency_offset: float) -> None:
        """Move the bursts not yet begun to this many hertz from the radio's centre."""
        self._change_or_raise(frequency_offset=frequency_offset)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Make the bursts not yet begun for a radio at this rate."""
        self._change_or_raise(sample_rate=sample_rate)

    def set_channel(
        self, sample_rate: float | None, bandwidth: float | None, frequency_offset: float
    ) -> None:
        """Set all three at once. While they do not fit, PDUs wait, and the log says why."""
        self._change(
            sample_rate=sample_rate, bandwidth=bandwidth, frequency_offset=frequency_offset
        )

    def set_waveform(self, wf: Waveform) -> None:
        """Set that of the bursts not yet begun. PDUs wait while it cannot be sent."""
        self._change(wf=wf)

    def _change_or_raise(self, **settings: Any) -> None:
        replace(self._format, **settings)
        self._change(**settings)

    def _change(self, **settings: Any) -> None:
        self._wanted |= settings
        try:
            self._format = replace(self._format, **self._wanted)
        except (TypeError, ValueError) as error:
            if str(error) != self._fault:
                self._fault = str(error)
                self._warn(f"sending nothing until the settings agree: {error}")
        else:
            if self._fault:
                self._fault = ""
                self._finishing |= self._feeder_has_ended()  # waking would forget it
                self._wake()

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
        return self._format.length(payload_bytes)

    def counters(self) -> TransmitCounters:
        queued = self._count_waiting(_IN) + self._accepted - self._sent
        return TransmitCounters(self._sent, self._drops.count, queued)

    def _backlog(self) -> tuple[int, int]:
        return self.counters().queued, self._queue_limit

    def _feed_whole_bursts(self) -> None:
        codes = codes_for(self._format.wf)  # set_fec() may choose any
        longest = max(replace(self._format, fec=fec).length(MAX_PAYLOAD) for fec in codes)
        needed = min(longest + BUFFER_SAMPLES, _MAX_BUFFER_SAMPLES)
        if self.min_output_buffer(0) < needed:
            self.set_min_output_buffer(0, needed)

    def start(self) -> bool:
        # A stop or a lock empties the buffers and so cuts the burst in hand. Sent again, it might
        # arrive twice.
        if self._sending is not None:
            cut = "the flowgraph stopped during its burst"
            self._give_up(Refusal("interrupted", cut, self._sending))
        self._span = self._sending = None
        if self._idle_fill:
            _turns.shorten(self)
        return super().start()

    def stop(self) -> bool:
        _turns.restore(self)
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

        while ending and self._fault and self._queue:
            self._give_up(Refusal("settings", self._fault, self._queue.popleft().payload))

        offset = self.nitems_written(0)
        written = 0
        while written < len(out):
            if self._span is None and self._queue and not self._fault:
                self._begin_burst(offset + written)
            if self._span is None:
                if written or ending or not self._idle_fill:
                    break
                self._span = self._format.idle(len(out))
            written += self._span.write(out[written:])
            if self._span.position == self._span.length:
                if self._sending is not None:
                    self._tag(offset + written - 1, _pmt.TX_EOB, pmt.PMT_T)
                    self._sent += 1
                self._span = self._sending = None
        if ending and written == 0:
            self._finishing = False
            return int(gr.WORK_DONE)
        return written

    def _next_format(self) -> tuple[BurstFormat, float]:
        """That of the burst about to begin, and when it was chosen."""
        return self._format, time.monotonic()

    def _begin_burst(self, offset: int) -> None:
        payload, start, tuning = self._queue.popleft()
        format, chosen_at = self._next_format()
        self._span = format.burst(bytes(pmt.u8vector_elements(payload)))
        self._sending = payload
        self._tag(offset, _pmt.TX_SOB, pmt.PMT_T)
        if self._length_key is not None:
            self._tag(offset, self._length_key, pmt.from_long(self._span.length))
        if start is not None:
            self._tag(offset, _pmt.TX_TIME, _pmt.make_time(start))
        for key, value in tuning.items():
            self._tag(offset, _pmt.symbol(key), value)
        if rate := format.sample_rate:
            self._first_rate = self._first_rate or rate
            self._tag(offset, MADE_FOR, MadeFor(rate, self._first_rate, chosen_at).to_pmt())

    def _give_up(self, refusal: Refusal) -> None:
        self._accepted -= 1
        self._drops.add(refusal)

    def _tag(self, offset: int, key: _pmt.Pmt, value: _pmt.Pmt) -> None:
        self.add_item_tag(0, offset, key, value, self.alias_pmt())
