"""What lies between a program and a transmitter and receiver that share one channel."""

import random
import secrets
import statistics
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from chirpim.link import Failure, Packet
from chirpim.station import report
from chirpim.station.access import ChannelAccess, tolerance_hz
from chirpim.station.crowd import Frame
from chirpim.station.duty import Budget
from chirpim.station.echoes import Burst, Echoes
from chirpim.station.gears import Gear, Gearbox
from chirpim.station.rate import RateControl
from chirpim.station.roster import Signal
from chirpim.waveform import Waveform

MAX_RADIO_DELAY = 10.0
MAX_DUTY_WINDOW = 7 * 86400.0
MAX_QUEUE = 1 << 16
_LATEST_ECHO = 2.0  # seconds past the radio's delay, for a computer that stalls
_MEASURED_TURNS = 7  # their median delay follows a slow radio, and ignores a computer's stalls
_RESERVE = 0.05  # of a duty cycle's allowance is kept for reports, or others would think us gone


@dataclass(frozen=True)
class Sent:
    """A packet went to the radio."""

    payload: bytes
    air_time: float
    start: int
    """Where it would begin among the received samples, if the radio had no delay."""
    waveform: Waveform
    fec: str
    frequency_offset: float


@dataclass(frozen=True)
class Echo:
    """The station heard a packet of its own."""

    packet: Packet


@dataclass(frozen=True)
class Left:
    """The last sample of a packet is on the air."""


Event = Packet | Sent | Echo | Left


class StationCounters(NamedTuple):
    sent: int
    received: int
    """Packets from other stations."""
    queued: int
    air_time: float
    """Seconds spent sending."""
    time: float
    """Seconds of samples received."""
    slot: float
    """Seconds in a back-off slot."""
    left: int
    """Packets whose burst has ended."""
    others: int
    """The stations that the back-off allows for."""
    clipped: int
    """Samples that reached full scale while the station was not sending."""
    report_time: float
    """The part of `air_time` that reports took."""


class _Waiting(NamedTuple):
    payload: bytes
    waveform: Waveform | None
    channel: int
    length: int
    """In the gear of the moment when it came."""


class Station:
    """Queues packets, says when each may be sent, and sorts what is heard into ours and theirs.

    One thread calls `hear`, `release` and `see_off` as samples arrive; any may call the rest.
    `on_event` is called in that thread, and is told nothing of reports.

    `offsets` names the channels that are heard, and packets go in the first. With `choose_rate`
    and several waveforms, the station exchanges reports there, and chooses its gear by them.
    """

    def __init__(
        self,
        gears: Gearbox,
        *,
        radio_delay: float,
        one_radio: bool,
        duty_cycle: float,
        duty_window: float,
        queue_limit: int,
        offsets: Sequence[float] = (0.0,),
        choose_rate: bool = True,
        seed: int | None = None,
    ) -> None:
        if not 0 <= radio_delay <= MAX_RADIO_DELAY:
            raise ValueError(
                f"radio_delay must be from 0 to {MAX_RADIO_DELAY:g} seconds, not {radio_delay}"
            )
        if not 1e-6 <= duty_cycle <= 1:
            raise ValueError(f"duty_cycle must be from 1e-6 to 1 (1% is 0.01), not {duty_cycle}")
        if not 0 <= duty_window <= MAX_DUTY_WINDOW:
            raise ValueError(
                f"duty_window must be from 0 to {MAX_DUTY_WINDOW:g} seconds, not {duty_window}"
            )
        if not 1 <= queue_limit <= MAX_QUEUE:
            raise ValueError(f"queue_limit must be from 1 to {MAX_QUEUE}, not {queue_limit}")
        self.on_event: Callable[[Event], None] = lambda _event: None
        self.gears, self.offsets = gears, tuple(offsets)
        self.sample_rate = sample_rate = gears.sample_rate
        self.queue_limit = queue_limit
        self._least_delay = self._delay = round(radio_delay * sample_rate)
        self._delays = deque([self._delay] * _MEASURED_TURNS, maxlen=_MEASURED_TURNS)
        # A receiver finds every frame before the shortest in its waveform would end.
        self._shortest = {wf: gears.length(Gear(wf, gears.usual.fec), 1) for wf in gears.waveforms}
        shortest = min(self._shortest.values())
        rng = random.Random(secrets.randbits(64) if seed is None else seed)
        self._channels = [ChannelAccess(sample_rate, shortest, self._delay, rng) for _ in offsets]
        self._access = self._channels[0]  # of the channel that was last sent in
        self._access.change_pace(self._shortest[gears.usual.waveform])
        self._budget = Budget(duty_cycle, duty_window * sample_rate)
        self._rate, self._reserve = None, 0
        if choose_rate and len(gears.waveforms) > 1:
            self._check_reports_fit()
            self._rate = RateControl(gears, duty_cycle, tolerance_hz(sample_rate, shortest), rng)
            self._reserve = round(_RESERVE * duty_cycle * duty_window * sample_rate)
            self._follow_pace(self._rate)
        memory = self._delay + round(_LATEST_ECHO * sample_rate)
        self._echoes = Echoes(sample_rate, shortest, memory, one_radio)
        self._queue: deque[_Waiting] = deque()
        self._ends: deque[tuple[int, bool]] = deque()  # of bursts that have not left; if a client's
        self._room = threading.Condition()  # it also guards the budget
        self._now = self._sent = self._received = self._air_samples = self._queued_samples = 0
        self._left = self._clipped = self._report_samples = self._sent_until = 0

    @property
    def has_room(self) -> bool:
        return len(self._queue) < self.queue_limit

    @property
    def is_sending(self) -> bool:
        return bool(self._ends)

    @property
    def backlog(self) -> float:
        """The seconds of air time in the queue."""
        return self._queued_samples / self.sample_rate

    def take_over(self, old: "Station") -> list[tuple[bytes, str]]:
        """Carry on from a station with other settings, which is not sending.

        Returns the packets that waited and are now too long, each with the reason.
        """
        ratio, refused = self.sample_rate / old.sample_rate, []
        self.on_event, self._now, self._clipped = old.on_event, old._now, old._clipped
        self._sent, self._received, self._left = old._sent, old._received, old._left
        self._air_samples = round(old._air_samples * ratio)
        self._report_samples = round(old._report_samples * ratio)
        if ratio == 1:
            self._echoes = old._echoes
        for access in self._channels:
            access.hear(self._now, self._now)  # so that it listens before it talks
        # A thread may be waiting for room in the old station, so the two share the queue.
        self._room, self._queue = old._room, old._queue
        with self._room:
            self._budget.take_over(old._budget, self._now, ratio)
            for waiting in [self._queue.popleft() for _ in range(len(self._queue))]:
                try:
                    self.send(waiting.payload, timeout=0)
                except ValueError as error:
                    refused.append((waiting.payload, str(error)))
            self._room.notify_all()
        return refused

    def counters(self) -> StationCounters:
        samples = self._air_samples, self._now, self._access.slot, self._report_samples
        *times, report_time = (count / self.sample_rate for count in samples)
        air_time, time, slot = times
        packets = self._sent, self._received, len(self._queue)
        counts = self._left, self._access.crowd.others, self._clipped
        return StationCounters(*packets, air_time, time, slot, *counts, report_time)

    def air_time_left(self) -> float:
        """The seconds that the duty cycle still allows; infinite if it has no window."""
        with self._room:
            return self._budget.left(self._now) / self.sample_rate

    def rest(self, payload_bytes: int | None = None, waveform: Waveform | None = None) -> float:
        """The seconds until the duty cycle allows a packet of this size, or the one that waits."""
        with self._room:
            if payload_bytes is None:
                length = self._queue[0].length if self._queue else 0
            else:
                length = self._geared(bytes(payload_bytes), waveform)[1]
            ready = self._ready_at(length + self._reserve if length else 0)
            return max(ready - self._now, 0) / self.sample_rate

    def send(
        self,
        payload: bytes,
        timeout: float | None = None,
        *,
        waveform: Waveform | None = None,
        frequency_offset: float | None = None,
    ) -> bool:
        """Queue `payload`, waiting for room. False if there is none within `timeout` seconds.

        It may be given one of the station's waveforms, and one of its channels.
        """
        _, length = self._geared(payload, waveform)
        if length > self._budget.total:
            raise ValueError(
                f"its {len(payload)} bytes take {length / self.sample_rate:.3g} s, and the duty "
                f"cycle allows {self._budget.total / self.sample_rate:.3g} s in a whole window"
            )
        channel = 0 if frequency_offset is None else self._channel_at(frequency_offset)
        with self._room:
            if not self._room.wait_for(lambda: self.has_room, timeout):
                return False
            self._queue.append(_Waiting(payload, waveform, channel, length))
            self._queued_samples += length
        return True

    def count_clipped(self, samples: int) -> None:
        """Call before `hear`. Our own signal may well overload the receiver, and is let off."""
        if not self._echoes.awaited(self._now):
            self._clipped += samples

    def hear(
        self,
        now: int,
        busy_until: Sequence[int],
        packets: list[Packet],
        failures: Sequence[Failure] = (),
    ) -> list[Packet]:
        """Take the receiver's state after `now` samples; return the packets for our clients.

        `busy_until` has a figure for each channel.
        """
        self._now = now
        theirs, for_clients = [], []
        for packet in packets:
            is_ours, is_report = self._claim(packet), report.is_report(packet)
            theirs += [packet] * (not is_ours)
            if not is_report:
                for_clients += [packet] * (not is_ours)
                self._received += not is_ours
                self.on_event(Echo(packet) if is_ours else packet)
        # A frame that failed still tells of its sender, if its header was read.
        read = [f for f in failures if f.length and not self._echoes.covers(f.start, self._delay)]
        frames: list[list[Frame]] = [[] for _ in self._channels]
        arrivals: list[Packet | Failure] = [*theirs, *read]
        for arrival in sorted(arrivals, key=lambda arrival: arrival.start):
            channel, frame = self._channel_at(arrival.frequency_offset), self._frame(arrival)
            frames[channel].append(frame)
            if self._rate and channel == 0:
                self._learn(self._rate, arrival, frame)
        ended = {self._channel_at(packet.frequency_offset) for packet in packets}
        for channel, (access, until) in enumerate(zip(self._channels, busy_until, strict=True)):
            if access is not self._access:  # while we send in one channel, we are deaf in all
                until = max(until, self._sent_until + self._delay)
            access.hear(now, until if until > now or channel in ended else None, frames[channel])
        return for_clients

    def see_off(self, unsent: int) -> None:
        """Note the bursts that have ended. The transmitter still holds the last `unsent`."""
        while len(self._ends) > unsent and self._ends[0][0] + self._delay <= self._now:
            if self._ends.popleft()[1]:
                self._left += 1
                self.on_event(Left())

    def release(self) -> Sent | None:
        """The packet or report to give the transmitter now, if there is one."""
        if rate := self._rate:
            now, access = self._now / self.sample_rate, self._channels[0]
            if rate.holds(now, access.silence, access.slot / self.sample_rate):
                return None
            if draft := rate.draft(now):
                payload = draft.report.pack()
                gear = self.gears.within(draft.gear, len(payload), self._budget.total)
                if sent := self._grant(payload, gear, 0, is_report=True, wait=draft.wait):
                    access.end_turn()  # for the answer, or for the question again if this is lost
                    rate.sent_report(draft, sent.start / self.sample_rate)
                    self._follow_pace(rate)
                return sent
        if self._queue:
            return self._release_packet(self._queue[0])
        self._access.idle()
        return None

    def _release_packet(self, waiting: _Waiting) -> Sent | None:
        gear, _ = self._geared(waiting.payload, waiting.waveform)
        if not self._rate:
            self._channels[waiting.channel].change_pace(self._shortest[gear.waveform])
        wait = self._rate.packet_wait if self._rate else None
        sent = self._grant(waiting.payload, gear, waiting.channel, is_report=False, wait=wait)
        if not sent:
            return None
        with self._room:
            self._queue.popleft()
            self._queued_samples -= waiting.length
            self._room.notify()
        self._sent += 1
        if self._rate:
            self._rate.sent_packet(gear, sent.air_time)
            self._follow_pace(self._rate)
        self.on_event(sent)
        return sent

    def _grant(
        self,
        payload: bytes,
        gear: Gear,
        channel: int,
        *,
        is_report: bool,
        wait: float | None = None,
    ) -> Sent | None:
        access, length = self._channels[channel], self.gears.length(gear, len(payload))
        with self._room:
            ready = self._ready_at(length if is_report else length + self._reserve)
            if access is not self._access:
                ready = max(ready, self._sent_until + self._delay + access.slot)
            if is_report and wait:
                start = access.interject(length, ready, wait)
            else:
                start = access.request(length, ready, wait)
            if start is None:
                return None
            self._budget.spend(start, length)
        if access is not self._access:
            self._access.idle()
        self._access, self._sent_until = access, start + length
        self._echoes.expect(Burst(payload, self._now, start, length))
        self._ends.append((start + length, not is_report))
        self._air_samples += length
        self._report_samples += length * is_report
        return Sent(payload, length / self.sample_rate, start, *gear, self.offsets[channel])

    def _ready_at(self, length: int) -> int:
        return self._budget.ready_at(self._now, int(min(length, self._budget.total)))

    def _geared(self, payload: bytes, waveform: Waveform | None) -> tuple[Gear, int]:
        """The gear for a client's packet, and the samples that it then takes."""
        gears, size = self.gears, len(payload)
        gear = report.unmistakable(payload, Gear(waveform or gears.usual.waveform, gears.usual.fec))
        if self._rate and not waveform:
            chosen = report.unmistakable(payload, self._rate.gear(size))
            gear = gears.within(chosen, size, self._budget.total)
        return gear, gears.length(gear, size)

    def _claim(self, packet: Packet) -> bool:
        """Whether it is a burst of ours that has come back."""
        if (burst := self._echoes.claim(packet, self._delay)) is None:
            return False
        if burst.start == burst.released:  # the rest of a turn only repeats this one's delay
            self._delays.append(packet.start - burst.start)
            self._delay = max(self._least_delay, statistics.median_low(self._delays))
            for access in self._channels:
                access.delay = self._delay
        access = self._channels[self._channel_at(packet.frequency_offset)]
        access.heard_itself(min(packet.start + burst.length, self._now))
        return True

    def _channel_at(self, offset: float) -> int:
        """The nearest, since a frame may have been found before a retune."""
        apart = [abs(offset - each) for each in self.offsets]
        return apart.index(min(apart))

    def _frame(self, arrival: Packet | Failure) -> Frame:
        size = len(arrival.payload) if isinstance(arrival, Packet) else arrival.length or 1
        wf, fec, drift = arrival.waveform, arrival.fec, arrival.drift_hz_per_s
        gear = Gear(wf, fec if fec in self.gears.codes[wf] else "standard")
        length = self.gears.length(gear, size)
        shows = abs(drift) * (length / self.sample_rate) ** 2 > 1  # less may be noise
        return Frame(arrival.start, arrival.start + length, arrival.cfo_hz, drift if shows else 0.0)

    def _learn(self, rate: RateControl, arrival: Packet | Failure, frame: Frame) -> None:
        wf, time = arrival.waveform, frame.end / self.sample_rate
        snr_db = self.gears.in_band_db(wf, arrival.snr_db)
        signal = Signal(time, wf, snr_db, frame.cfo_hz, frame.drift_hz_per_s)
        if not (isinstance(arrival, Packet) and report.is_report(arrival)):
            rate.hear_frame(signal, decoded=isinstance(arrival, Packet))
        elif told := report.Report.unpack(arrival.payload):
            rate.hear_report(told, signal)
        self._follow_pace(rate)

    def _follow_pace(self, rate: RateControl) -> None:
        access = self._channels[0]
        access.change_pace(self._shortest[rate.pace])
        access.crowd.known, access.reserved = rate.others, rate.reserved

    def _check_reports_fit(self) -> None:
        for wf, codes in self.gears.codes.items():
            if report.CODE not in codes:
                raise ValueError(f"reports need the code {report.CODE}, which {wf} cannot carry")
        gear = Gear(self.gears.waveforms[0], report.CODE)
        length = self.gears.length(gear, report.report_size(report.MOST_ENTRIES))
        if length > self._budget.total:
            raise ValueError(
                f"a report can take {length / self.sample_rate:.3g} s, and the duty cycle allows "
                f"{self._budget.total / self.sample_rate:.3g} s in a whole window"
            )
