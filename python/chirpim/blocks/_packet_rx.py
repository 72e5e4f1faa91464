"""Samples to PDUs."""

import time

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._internals import Outbox
from chirpim.blocks._pdus import counters_pdu, failure_pdu, packet_pdu
from chirpim.link import Receiver
from chirpim.link.packet import Counters, Packet
from chirpim.waveform import Waveform
from chirpim.waveform.parameters import checked_waveform

_BUFFER_SAMPLES = 1 << 18  # also what a radio can deliver while a hard frame is being decoded
_DISPLAY_PERIOD = 0.1


class packet_rx(Block):
    """Finds and decodes the bursts of `packet_tx`.

    Message ports: `out` has a PDU for each good packet and `failed` an empty one for each frame
    that was lost. `detector`, `channel` and `counters` feed displays.
    """

    def __init__(self, wf: Waveform, sample_rate: float) -> None:
        checked_waveform(wf)
        super().__init__("packet_rx", Port(np.dtype(np.complex64), 1, _BUFFER_SAMPLES), None)
        self._receiver = Receiver(wf, sample_rate)
        self._outbox = Outbox(self, ["out", "failed", "detector", "channel", "counters"])
        self._counters = self._receiver.counters
        self._snapshot_due = self._counters_due = 0.0

    def counters(self) -> Counters:
        """The samples, packets and failures since the block was made."""
        return self._counters

    def start(self) -> bool:
        self._outbox.open()
        # A stop or a lock empties the buffers, which is a break in the stream.
        if self._counters.samples:
            self._report(self._receiver.flush())
        return super().start()

    def stop(self) -> bool:
        # Unless the stream has ended, the listeners are being stopped too: wait for the next start.
        if self._outbox.stream_has_ended():
            self._snapshot_due = self._counters_due = 0.0
            self._report(self._receiver.flush())
            self._outbox.finish()
        return super().stop()

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        samples = input_items[0]
        read = self.nitems_read(0)
        packets: list[Packet] = []
        done = 0
        for tag in self.get_tags_in_range(0, read, read + len(samples), _pmt.RX_TIME):
            try:
                seconds, fraction = _pmt.read_time(tag.value)
            except ValueError as error:
                self._warn(f"ignoring an rx_time tag: {error}")
                continue
            packets += self._receiver.push(samples[done : tag.offset - read])
            packets += self._receiver.set_time(seconds, fraction)
            done = tag.offset - read
        self._report(packets + self._receiver.push(samples[done:]))
        return len(samples)

    def _report(self, packets: list[Packet]) -> None:
        before, self._counters = self._counters, self._receiver.counters
        if packets:
            self._outbox.publish("out", map(packet_pdu, packets))
        failed = self._counters.failures != before.failures
        if failed:
            self._outbox.publish("failed", map(failure_pdu, self._receiver.take_failures()))

        now = time.monotonic()
        if packets or failed or now >= self._counters_due:
            self._counters_due = now + _DISPLAY_PERIOD
            self._outbox.publish("counters", map(counters_pdu, [self._counters]))
        if now >= self._snapshot_due and self._publish_snapshot():
            self._snapshot_due = now + _DISPLAY_PERIOD

    def _publish_snapshot(self) -> bool:
        """Feed the displays; False if one waits and the receiver has nothing new for it."""
        if not (self._outbox.connected("detector") or self._outbox.connected("channel")):
            return True
        snapshot = self._receiver.snapshot()
        if snapshot is None:
            return False
        for port, make, values in (
            ("detector", pmt.init_f32vector, snapshot.detector),
            ("channel", pmt.init_c32vector, snapshot.channel),
        ):
            self._outbox.publish(port, [_pmt.make_pdu({}, make(len(values), values.tolist()))])
        return True
