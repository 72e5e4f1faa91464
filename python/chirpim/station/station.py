"""What lies between a program and a transmitter and receiver that share one channel."""

import random
import statistics
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from chirpim.link import Failure, Packet
from chirpim.link.transmitter import MAX_BURST
from chirpim.station.access import ChannelAccess
from chirpim.station.crowd import Frame
from chirpim.station.duty import Budget
from chirpim.station.echoes import Burst, Echoes

MAX_RADIO_DELAY = 10.0
MAX_DUTY_WINDOW = 7 * 86400.0
MAX_QUEUE = 1 << 16
_LATEST_ECHO = 2.0  # seconds past the radio's delay, for a computer that stalls
_MEASURED_TURNS = 7  # their median delay follows a slow radio, and ignores a computer's stalls


@dataclass(frozen=True)
class Sent:
    """A packet went to the radio."""

    payload: bytes
    air_time: float
    start: int
    """Where it would begin among the received samples, if the radio had no delay."""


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


class Station:
    """Queues packets, says when each may be sent, and sorts what is heard into ours and theirs.

    One thread calls `hear`, `release` and `see_off` as samples arrive; any may call the rest.
    `burst_length` gives the samples for a payload's size, and `on_event` is called in that thread.
    """

    def __init__(
        self,
        burst_length: Callable[[int], int],
        sample_rate: float,
        *,
        radio_delay: float,
        one_radio: bool,
        duty_cycle: float,
        duty_window: float,
        queue_limit: int,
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
        self._burst_length = burst_length
        self.sample_rate = sample_rate
        self.queue_limit = queue_limit
        self._least_delay = round(radio_delay * sample_rate)
        self._delays = deque([self._least_delay] * _MEASURED_TURNS, maxlen=_MEASURED_TURNS)
        shortest = burst_length(1)  # a receiver finds every frame before it ends
        self._access = ChannelAccess(sample_rate, shortest, self._least_delay, random.Random(seed))
        self._budget = Budget(duty_cycle, duty_window * sample_rate)
        memory = self._least_delay + round(_LATEST_ECHO * sample_rate)
        self._echoes = Echoes(sample_rate, shortest, memory, one_radio)
        self._queue: deque[tuple[bytes, int]] = deque()
        self._ends: deque[int] = deque()  # of the bursts that have not left
        self._room = threading.Condition()  # it also guards the budget
        self._now = self._sent = self._received = self._air_samples = self._queued_samples = 0
        self._left = self._clipped = 0

    @property
    def has_room(self) -> bool:
        return len(self._queue) < self.queue_limit

    @property
    def backlog(self) -> float:
        """The seconds of air time in the queue."""
        return self._queued_samples / self.sample_rate

    def counters(self) -> StationCounters:
        samples = self._air_samples, self._now, self._access.slot
        air_time, time, slot = (count / self.sample_rate for count in samples)
        packets = self._sent, self._received, len(self._queue)
        others = self._access.crowd.others
        return StationCounters(*packets, air_time, time, slot, self._left, others, self._clipped)

    def air_time_left(self) -> float:
        """The seconds that the duty cycle still allows; infinite if it has no window."""
        with self._room:
            return self._budget.left(self._now) / self.sample_rate

    def rest(self, payload_bytes: int | None = None) -> float:
        """The seconds until the duty cycle allows a packet of this size, or the one that waits."""
        with self._room:
            if payload_bytes is None:
                length = self._queue[0][1] if self._queue else 0
            else:
                length = self._burst_length(payload_bytes)
            return max(self._budget.ready_at(self._now, length) - self._now, 0) / self.sample_rate

    def send(self, payload: bytes, timeout: float | None = None) -> bool:
        """Queue `payload`, waiting for room. False if there is none within `timeout` seconds."""
        length = self._burst_length(len(payload))
        if length > MAX_BURST:
            raise ValueError(
                f"its {len(payload)} bytes take {length:,} samples, and a burst holds {MAX_BURST:,}"
            )
        if length > self._budget.total:
            raise ValueError(
                f"its {len(payload)} bytes take {length / self.sample_rate:.3g} s, and the duty "
                f"cycle allows {self._budget.total / self.sample_rate:.3g} s in a whole window"
            )
        with self._room:
            if not self._room.wait_for(lambda: self.has_room, timeout):
                return False
            self._queue.append((payload, length))
            self._queued_samples += length
        return True

    def count_clipped(self, samples: int) -> None:
        """Call before `hear`. Our own signal may well overload the receiver, and is let off."""
        if not self._echoes.awaited(self._now):
            self._clipped += samples

    def hear(
        self, now: int, busy_until: int, packets: list[Packet], failures: Sequence[Failure] = ()
    ) -> list[Packet]:
        """Take the receiver's state after `now` samples; return the packets of other stations."""
        self._now = now
        theirs = []
        for packet in packets:
            burst = self._echoes.claim(packet, self._access.delay)
            if burst is None:
                theirs.append(packet)
                self._received += 1
                self.on_event(packet)
                continue
            if burst.start == burst.released:  # the rest of a turn only repeats this one's delay
                self._delays.append(packet.start - burst.start)
                self._access.delay = max(self._least_delay, statistics.median_low(self._delays))
            self._access.heard_itself(min(packet.start + burst.length, now))
            self.on_event(Echo(packet))
        busy = busy_until if busy_until > now or packets else None
        self._access.hear(now, busy, self._frames(theirs, failures) if theirs or failures else ())
        return theirs

    def _frames(self, theirs: list[Packet], failures: Sequence[Failure]) -> list[Frame]:
        """A frame that failed still tells of its sender, if its header was read."""
        sizes = [*((p, len(p.payload)) for p in theirs), *((f, f.length) for f in failures)]
        frames = []
        for arrival, size in sizes:
            start, drift = arrival.start, arrival.drift_hz_per_s
            if size and (arrival in theirs or not self._echoes.covers(start, self._access.delay)):
                length = self._burst_length(size)
                shows = abs(drift) * (length / self.sample_rate) ** 2 > 1  # less may be noise
                frames.append(Frame(start, start + length, arrival.cfo_hz, drift if shows else 0.0))
        return sorted(frames)

    def see_off(self, unsent: int) -> None:
        """Note the bursts that have ended. The transmitter still holds the last `unsent`."""
        while len(self._ends) > unsent and self._ends[0] + self._access.delay <= self._now:
            self._ends.popleft()
            self._left += 1
            self.on_event(Left())

    def release(self) -> bytes | None:
        """The payload to give the transmitter now, if there is one."""
        if not self._queue:
            self._access.idle()
            return None
        payload, length = self._queue[0]
        with self._room:
            start = self._access.request(length, self._budget.ready_at(self._now, length))
            if start is None:
                return None
            self._budget.spend(start, length)
            self._queue.popleft()
            self._queued_samples -= length
            self._room.notify()
        self._echoes.expect(Burst(payload, self._now, start, length))
        self._ends.append(start + length)
        self._sent += 1
        self._air_samples += length
        self.on_event(Sent(payload, length / self.sample_rate, start))
        return payload
