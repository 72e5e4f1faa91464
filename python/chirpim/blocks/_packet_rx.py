"""Samples to PDUs."""

import time

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._internals import Outbox
from chirpim.link import Receiver
from chirpim.link.packet import Arrival, Counters, Failure, Packet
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
            self._outbox.publish("out", map(_packet_pdu, packets))
        failed = self._counters.failures != before.failures
        if failed:
            self._outbox.publish("failed", map(_failure_pdu, self._receiver.take_failures()))

        now = time.monotonic()
        if packets or failed or now >= self._counters_due:
            self._counters_due = now + _DISPLAY_PERIOD
            self._outbox.publish("counters", map(_counters_pdu, [self._counters]))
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


def _measurements(arrival: Arrival) -> dict[str, _pmt.Pmt]:
    metadata = {
        "snr_db": pmt.from_double(arrival.snr_db),
        "level_db": pmt.from_double(arrival.level_db),
        "cfo_hz": pmt.from_double(arrival.cfo_hz),
        "clock_ppm": pmt.from_double(arrival.clock_ppm),
        # A frame whose first samples were missed starts before the stream does.
        "start": pmt.from_uint64(max(arrival.start, 0)),
    }
    if arrival.time is not None:
        metadata["rx_time"] = _pmt.make_time(max(arrival.time, (0, 0.0)))
    return metadata


def _packet_pdu(packet: Packet) -> _pmt.Pmt:
    metadata = _measurements(packet)
    metadata["fec"] = _pmt.symbol(packet.fec)
    metadata["corrected_symbols"] = pmt.from_long(packet.corrected_symbols)
    return _pmt.make_pdu(metadata, _pmt.make_bytes(packet.payload))


def _failure_pdu(failure: Failure) -> _pmt.Pmt:
    metadata = _measurements(failure)
    metadata["reason"] = _pmt.symbol(failure.reason)
    if failure.length is not None:
        metadata["length"] = pmt.from_long(failure.length)
    return _pmt.make_pdu(metadata, _pmt.make_bytes(b""))


def _counters_pdu(counters: Counters) -> _pmt.Pmt:
    metadata = {
        "samples": pmt.from_uint64(counters.samples),
        "packets": pmt.from_uint64(counters.packets),
        "failures": pmt.from_uint64(counters.failures),
    }
    values = [float(counters.packets), float(counters.failures)]
    return _pmt.make_pdu(metadata, pmt.init_f32vector(2, values))
