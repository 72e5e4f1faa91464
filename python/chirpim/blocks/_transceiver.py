"""Samples and PDUs both ways, on a channel shared with other stations."""

import functools
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Items
from chirpim.blocks._bursts import BurstFormat
from chirpim.blocks._internals import TwoWay
from chirpim.blocks._packet_rx import packet_rx
from chirpim.blocks._packet_tx import packet_tx
from chirpim.blocks._pdus import DropLog, Refusal, read_request
from chirpim.link import Failure, Packet
from chirpim.link.channel import positive
from chirpim.station.gears import Gear, Gearbox
from chirpim.station.station import Sent, Station
from chirpim.waveform import Waveform, checked_waveform

_IN = pmt.intern("in")
_READY = pmt.intern("ready")
_MOST_UNSENT = 4  # bursts that a sink has not taken; after them, a stalled one fills the queue
_KEPT_FORMATS = 128  # every preset in every code, and their latest channels
_FULL_SCALE = 0.98  # a converter's last step is short of 1, and a radio's filters round it off


class TransceiverCounters(NamedTuple):
    sent: int
    received: int
    """Packets from other stations."""
    failed: int
    """Frames that were found but not decoded."""
    dropped: int
    queued: int
    air_time: float
    """Seconds spent sending."""


def _swapped(samples: Items) -> Items:
    swapped: Items = np.conj(samples) * np.complex64(1j)
    return swapped


def _count_clipped(samples: Items) -> int:
    parts = samples.view(np.float32)
    if parts.max(initial=0) < _FULL_SCALE and parts.min(initial=0) > -_FULL_SCALE:
        return 0
    return int(np.count_nonzero(np.maximum(abs(samples.real), abs(samples.imag)) >= _FULL_SCALE))


def _as_list(given: Any) -> list[Any]:
    is_several = isinstance(given, Sequence | np.ndarray) and np.ndim(given) > 0
    return list(given) if is_several else [given]


def _checked(wf: Any, frequency_offset: Any) -> tuple[list[Waveform], list[float]]:
    waveforms, offsets = list(map(checked_waveform, _as_list(wf))), _as_list(frequency_offset)
    if not (waveforms and offsets):
        raise ValueError("wf and frequency_offset must each hold at least one value")
    return waveforms, offsets


class _Formats:
    """Each burst has its own waveform, code and channel. The rest is as in `usual`."""

    def __init__(self, usual: BurstFormat) -> None:
        self.usual = usual

        @functools.lru_cache(maxsize=_KEPT_FORMATS)
        def format_for(gear: Gear, offset: float = usual.frequency_offset) -> BurstFormat:
            return replace(usual, wf=gear.waveform, fec=gear.fec, frequency_offset=offset)

        self.format_for = format_for

    def gearbox(self, waveforms: list[Waveform]) -> Gearbox:
        usual = self.usual
        assert usual.sample_rate
        return Gearbox(waveforms, usual.fec, usual.sample_rate, usual.bandwidth, self._length)

    def _length(self, gear: Gear, payload_bytes: int) -> int:
        return self.format_for(gear).length(payload_bytes)


class _Sender(packet_tx):
    """The transmitter."""

    def __init__(self, wf: Waveform, *, swap_iq: bool, **settings: Any) -> None:
        super().__init__(wf, **settings)
        self.swap_iq = swap_iq
        self.formats = _Formats(self._format)
        self._chosen: deque[tuple[BurstFormat, float]] = deque()  # for the bursts not yet begun

    def send_as(self, sent: Sent) -> None:
        format = self.formats.format_for(Gear(sent.waveform, sent.fec), sent.frequency_offset)
        self._chosen.append((format, time.monotonic()))
        self.send(sent.payload)

    def _next_format(self) -> tuple[BurstFormat, float]:
        return self._chosen.popleft()

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        written = super().work(input_items, output_items)
        if written > 0 and self.swap_iq:
            output_items[0][:written] = _swapped(output_items[0][:written])
        return written


class _Listener(packet_rx):
    """The receiver. Its samples are the station's clock, so it also lets each packet go."""

    _MEANWHILE = "sending nothing"

    def __init__(
        self, waveforms: list[Waveform], rules: dict[str, Any], tx: _Sender, **channel: Any
    ) -> None:
        gears, offsets = tx.formats.gearbox(waveforms), channel["frequency_offset"]
        self._station, self._rules, self._tx = Station(gears, offsets=offsets, **rules), rules, tx
        super().__init__(waveforms, gears.sample_rate, follow_rate_tags=False, **channel)
        self.drops = DropLog(self)
        self.has_stopped = False
        self._ready: bool | None = None
        self.message_port_register_out(_READY)
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self._take_pdu)

    def start(self) -> bool:
        self.has_stopped, self._ready = False, None
        return super().start()

    def stop(self) -> bool:
        self.drops.sum_up()
        self.has_stopped = True
        return super().stop()

    def _backlog(self) -> tuple[int, int]:
        """For a source that holds back: the packets that wait, and the most that may."""
        return self._count_waiting(_IN) + self._station.counters().queued, self._station.queue_limit

    def _take_pdu(self, message: _pmt.Pmt) -> None:
        try:
            payload, start, tuning = read_request(message)
            if start is not None:
                timed = "it has a tx_time, and a station sends when the air is free"
                raise Refusal("malformed", timed, payload)
            for key in tuning:
                tuned = f"it has a {key}, and a station sends only where it listens"
                raise Refusal("malformed", tuned, payload)
            try:
                queued = self._station.send(bytes(pmt.u8vector_elements(payload)), timeout=0)
            except ValueError as error:  # too long for the duty cycle
                raise Refusal("size", str(error), payload) from None
            if not queued:  # to wait here would stop the clock that empties it
                raise Refusal("queue_full", "the queue is full; heed the port 'ready'", payload)
        except Refusal as refusal:
            self.drops.add(refusal)
        self._publish_ready()

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        self._station.count_clipped(max(map(_count_clipped, input_items)))
        if self._tx.swap_iq:
            input_items = list(map(_swapped, input_items))
        return super().work(input_items, output_items)

    def _take_changes(self) -> None:
        if not self._station.is_sending:
            super()._take_changes()

    def _apply(self, changes: dict[str, Any]) -> None:
        wanted = self._receiver.settings | changes
        waveforms, offsets = _checked(wanted["wf"], wanted["frequency_offset"])
        if self._receiver.only_retunes(changes):
            super()._apply(changes)
            self._station.offsets = tuple(offsets)
            return
        channel = {name: wanted[name] for name in ("sample_rate", "bandwidth")}
        channel["sample_rate"] = positive("sample_rate", channel["sample_rate"])
        usual = self._tx.formats.usual
        formats = _Formats(replace(usual, wf=waveforms[0], frequency_offset=offsets[0], **channel))
        station = Station(formats.gearbox(waveforms), offsets=offsets, **self._rules)
        # What the old receiver still holds is for the old station, which is told of its channels.
        busy_until = self._receiver.busy_until_by_channel
        packets = self._receiver.change(**changes)
        self._counters = self._receiver.counters
        self._pass_on(packets, self._receiver.take_failures(), busy_until)
        for payload, reason in station.take_over(self._station):
            self.drops.add(Refusal("size", reason, _pmt.make_bytes(payload)))
        self._station, self._tx.formats, self._waveforms = station, formats, waveforms

    def _pass_on(self, packets: list[Packet], failures: list[Failure], busy: list[int]) -> None:
        now = self._counters.samples
        super()._publish(self._station.hear(now, busy, packets, failures), failures)

    def _publish(self, packets: list[Packet], failures: list[Failure]) -> None:
        self._pass_on(packets, failures, self._receiver.busy_until_by_channel)
        if self.has_stopped:  # within `stop`, so the stream has ended
            self._tx.finish()
            return
        self._station.see_off(unsent=self._tx.counters().queued)
        while not (self._changes or self._wanted) and self._tx.counters().queued < _MOST_UNSENT:
            if not (sent := self._station.release()):
                break
            self._tx.send_as(sent)
        self._publish_ready()

    def _publish_ready(self) -> None:
        if (ready := self._station.has_room) != self._ready:
            self._ready = ready
            state = _pmt.make_pdu({"ready": pmt.from_bool(ready)}, _pmt.make_bytes(bytes([ready])))
            self.message_port_pub(_READY, state)


class transceiver(TwoWay):
    """A station: PDUs on port `in` are sent when the air is free, and others' come out of `out`.

    The stream input is from the radio's source, and the output goes to its sink. `radio_delay` is
    the seconds from a burst's leaving this block to its being heard, and `one_radio` says that one
    device sends and receives. `duty_cycle` limits the share of any `duty_window` seconds that is
    spent sending; a window of 0 gives a rest after each burst instead. `swap_iq` exchanges I and Q
    both ways. The other keywords are those of `packet_tx` and `packet_rx`.

    Given several waveforms, it hears them all, and sends in the fastest waveform and code that the
    other stations report they can hear. With `choose_rate` False it sends in the first instead.
    Given several offsets, it hears every channel and sends in the first. Each of its `antennas`
    has a stream input.

    Port `ready` says whether fewer than `queue_limit` packets wait. `dropped`, `failed`, `busy`,
    `detector` and `channel` are as on the packet blocks.
    """

    def __init__(
        self,
        wf: Waveform | Sequence[Waveform],
        sample_rate: float,
        *,
        bandwidth: float | None = None,
        frequency_offset: float | Sequence[float] = 0.0,
        max_cfo_hz: float | None = None,
        radio_delay: float = 0.01,
        one_radio: bool = False,
        duty_cycle: float = 1.0,
        queue_limit: int = 64,
        fec: str = "standard",
        peak: float = 0.8,
        lead_in: float = 0.0,
        tail: float = 0.0,
        pad_multiple: int = 1,
        idle_fill: bool = False,
        duty_window: float = 3600.0,
        swap_iq: bool = False,
        sounding: bool | Callable[[bytes], bool] = False,
        antennas: int = 1,
        choose_rate: bool = True,
        keyed: bool = False,
    ) -> None:
        waveforms, offsets = _checked(wf, frequency_offset)
        transmitter = _Sender(
            waveforms[0],
            swap_iq=swap_iq,
            bandwidth=bandwidth,
            frequency_offset=offsets[0],
            sample_rate=positive("sample_rate", sample_rate),
            fec=fec,
            peak=peak,
            lead_in=lead_in,
            keyed=keyed,
            tail=tail,
            pad_multiple=pad_multiple,
            idle_fill=idle_fill,
        )
        rules = {
            "choose_rate": choose_rate,
            "radio_delay": radio_delay,
            "one_radio": one_radio,
            "duty_cycle": duty_cycle,
            "duty_window": duty_window,
            "queue_limit": queue_limit,
        }
        listener = _Listener(
            waveforms,
            rules,
            transmitter,
            bandwidth=bandwidth,
            frequency_offset=offsets,
            max_cfo_hz=max_cfo_hz,
            sounding=sounding,
            antennas=antennas,
        )

        super().__init__("transceiver", listener, transmitter, (antennas, 1))
        self._transmitter, self._listener = transmitter, listener
        self.message_port_register_hier_in("in")
        self.msg_connect(self, "in", listener, "in")
        for port in ("out", "ready", "dropped", "failed", "busy", "detector", "channel"):
            self.message_port_register_hier_out(port)
            self.msg_connect(listener, port, self, port)

    @property
    def _station(self) -> Station:
        return self._listener._station

    def send(self, payload: bytes | str, timeout: float | None = None) -> bool:
        """Queue bytes or text from any thread, waiting for room. False after `timeout` seconds."""
        data = payload.encode() if isinstance(payload, str) else memoryview(payload).tobytes()
        return self._station.send(data, timeout)

    def set_frequency_offset(self, frequency_offset: float | Sequence[float]) -> None:
        """Move both directions to this many hertz from the radio's centre, in each channel."""
        self._listener.set_frequency_offset(frequency_offset)
        self._station.offsets = tuple(_as_list(frequency_offset))

    def set_channel(
        self, sample_rate: float, bandwidth: float | None, frequency_offset: float | Sequence[float]
    ) -> None:
        """Set all three from the next burst. While they do not fit, packets wait; see the log."""
        self._listener.set_channel(sample_rate, bandwidth, frequency_offset)

    def set_waveform(self, wf: Waveform | Sequence[Waveform]) -> None:
        """Send and listen in these from the next burst. Packets wait while that cannot be done."""
        self._listener.set_waveform(wf)

    def air_time_left(self) -> float:
        """The seconds of sending that the duty cycle still allows; infinite with no window."""
        return self._station.air_time_left()

    def counters(self) -> TransceiverCounters:
        station = self._station.counters()
        failed, dropped = self._listener.counters().failures, self._listener.drops.count
        return TransceiverCounters(
            station.sent, station.received, failed, dropped, station.queued, station.air_time
        )
