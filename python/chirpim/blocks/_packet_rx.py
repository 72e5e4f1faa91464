"""Samples to PDUs."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._internals import Outbox
from chirpim.blocks._pdus import busy_pdu, counters_pdu, failure_pdu, packet_pdu
from chirpim.link.packet import Counters, Failure, Packet
from chirpim.link.stream import StreamReceiver
from chirpim.waveform import Waveform

_BUFFER_SAMPLES = 1 << 18  # also what a radio can deliver while a hard frame is being decoded
_DISPLAY_PERIOD = 0.1
_NOTABLE_RATE_CHANGE = 1e-6  # a driver's rounding is not worth a warning


def _listed(wf: Any) -> list[Any]:
    return list(wf) if isinstance(wf, Iterable) and not isinstance(wf, str) else [wf]


class packet_rx(Block):
    """Finds and decodes the bursts of `packet_tx`.

    `bandwidth`, `frequency_offset` and `max_cfo_hz` choose the channel, as in `Receiver`, and
    there may be several waveforms and offsets. Each antenna has an input, and tags are read from
    the first. With `follow_rate_tags`, a source's `rx_rate` tags replace `sample_rate`. `sounding`
    adds `midpoint` and `impulse_response` to each packet's metadata.

    Message ports: `out` has a PDU for each good packet and `failed` an empty one for each frame
    that was lost. `busy` says when a frame is on the air. `detector`, `channel` and `counters`
    feed displays.
    """

    _MEANWHILE = "listening as before"

    def __init__(
        self,
        wf: Waveform | Sequence[Waveform],
        sample_rate: float,
        *,
        bandwidth: float | None = None,
        frequency_offset: float | Sequence[float] = 0.0,
        max_cfo_hz: float | None = None,
        follow_rate_tags: bool = True,
        sounding: bool | Callable[[bytes], bool] = False,
        antennas: int = 1,
        threads: int | None = None,
    ) -> None:
        self._receiver = StreamReceiver(
            wf=_listed(wf),
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            frequency_offset=frequency_offset,
            max_cfo_hz=max_cfo_hz,
            sounding=sounding,
            antennas=antennas,
            threads=threads,
        )
        stream = Port(np.dtype(np.complex64), 1, _BUFFER_SAMPLES)
        super().__init__("packet_rx", stream, None, antennas)
        self._waveforms = self._receiver.settings["wf"]
        self._outbox = Outbox(self, ["out", "failed", "detector", "channel", "counters", "busy"])
        self._follow_rate_tags = follow_rate_tags
        self._new_rate: deque[float] = deque(maxlen=1)
        self._changes: deque[dict[str, Any]] = deque()
        self._wanted: dict[str, Any] = {}  # the changes that have not yet applied
        self._counters = self._receiver.counters
        self._busy_until: int | None = None
        self._snapshot_due = self._counters_due = 0.0

    def set_frequency_offset(self, frequency_offset: float | Sequence[float]) -> None:
        """Listen this many hertz from the radio's centre, from the next sample on."""
        self._receiver.set_frequency_offset(frequency_offset)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Take the samples not yet read to be at this rate. One that does not fit is logged."""
        self._new_rate.append(sample_rate)

    def set_channel(
        self, sample_rate: float, bandwidth: float | None, frequency_offset: float | Sequence[float]
    ) -> None:
        """Set all three at once. While they do not fit, it listens as before, and logs why."""
        self._changes.append(
            {
                "sample_rate": sample_rate,
                "bandwidth": bandwidth,
                "frequency_offset": frequency_offset,
            }
        )

    def set_waveform(self, wf: Waveform | Sequence[Waveform]) -> None:
        """Listen for these in the samples not yet read. One that it cannot hear is logged."""
        self._changes.append({"wf": _listed(wf)})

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
        count = len(input_items[0])
        samples = input_items[0][None] if len(input_items) == 1 else np.stack(input_items)
        read = self.nitems_read(0)
        if self._changes:
            self._take_changes()
        packets = self._take_rate(self._new_rate.pop()) if self._new_rate else []
        done = 0
        for tag in self._tags_to_follow(read, read + count):
            packets += self._receiver.push(samples[:, done : tag.offset - read])
            done = tag.offset - read
            packets += self._follow(tag)
        self._report(packets + self._receiver.push(samples[:, done:]))
        return count

    def _take_changes(self) -> None:
        while self._changes:
            self._wanted |= self._changes.popleft()
        try:
            self._apply(self._wanted)
        except (TypeError, ValueError) as error:
            self._warn(f"{self._MEANWHILE} until the settings agree: {error}")
        else:
            self._wanted = {}

    def _apply(self, changes: dict[str, Any]) -> None:
        """An exception changes nothing."""
        self._report(self._receiver.change(**changes))
        self._waveforms = self._receiver.settings["wf"]

    def _tags_to_follow(self, begin: int, end: int) -> list[Any]:
        """In stream order. On one sample the rate comes first, since a change forgets the time."""
        tags = self.get_tags_in_range(0, begin, end, _pmt.RX_TIME)
        if self._follow_rate_tags:
            tags = self.get_tags_in_range(0, begin, end, _pmt.RX_RATE) + tags
        return sorted(tags, key=lambda tag: tag.offset)

    def _follow(self, tag: Any) -> list[Packet]:
        if pmt.eq(tag.key, _pmt.RX_RATE):
            before = self._receiver.sample_rate
            packets = self._take_rate(_pmt.read_real(tag.value))
            if abs(self._receiver.sample_rate / before - 1) > _NOTABLE_RATE_CHANGE:
                self._warn(
                    f"an rx_rate tag changed the sample rate from {before:.0f} to "
                    f"{self._receiver.sample_rate:.0f}; after a resampler, turn "
                    "follow_rate_tags off"
                )
            return packets
        try:
            return self._receiver.set_time(*_pmt.read_time(tag.value))
        except ValueError as error:
            self._warn(f"ignoring an rx_time tag: {error}")
            return []

    def _take_rate(self, sample_rate: float) -> list[Packet]:
        try:
            return self._receiver.change(sample_rate=sample_rate)
        except (TypeError, ValueError) as error:
            self._warn(f"keeping the sample rate at {self._receiver.sample_rate:.0f}: {error}")
            return []

    def _report(self, packets: list[Packet]) -> None:
        self._counters = self._receiver.counters
        self._publish(packets, self._receiver.take_failures())

    def _publish(self, packets: list[Packet], failures: list[Failure]) -> None:
        if packets:
            self._outbox.publish("out", (packet_pdu(p, self._waveforms) for p in packets))
        if failures:
            self._outbox.publish("failed", (failure_pdu(f, self._waveforms) for f in failures))
        self._publish_busy()

        now = time.monotonic()
        if packets or failures or now >= self._counters_due:
            self._counters_due = now + _DISPLAY_PERIOD
            self._outbox.publish("counters", map(counters_pdu, [self._counters]))
        if now >= self._snapshot_due and self._publish_snapshot():
            self._snapshot_due = now + _DISPLAY_PERIOD

    def _publish_busy(self) -> None:
        if not self._outbox.connected("busy"):
            return
        end = max(self._receiver.busy_until_by_channel)
        until = end if end > self._counters.samples else None
        if until != self._busy_until:
            self._busy_until = until
            self._outbox.publish("busy", [busy_pdu(self._counters.samples, until)])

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
