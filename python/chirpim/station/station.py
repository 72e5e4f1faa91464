"""What lies between a program and a transmitter and receiver that share one channel."""

import random
import statistics
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from chirpim.link import Packet
from chirpim.link.transmitter import MAX_BURST
from chirpim.station.access import ChannelAccess
from chirpim.station.echoes import Burst, Echoes

MAX_RADIO_DELAY = 10.0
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


Event = Packet | Sent | Echo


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


class Station:
    """Queues packets, says when each may be sent, and sorts what is heard into ours and theirs.

    One thread calls `hear` and `release` as samples arrive; any may call `send`. `burst_length`
    gives the samples for a payload's size, and `on_event` is called in that one thread.
    """

    def __init__(
        self,
        burst_length: Callable[[int], int],
        sample_rate: float,
        *,
        radio_delay: float,
        one_radio: bool,
        duty_cycle: float,
        queue_limit: int,
        seed: int | None = None,
    ) -> None:
        if not 0 <= radio_delay <= MAX_RADIO_DELAY:
            raise ValueError(
                f"radio_delay must be from 0 to {MAX_RADIO_DELAY:g} seconds, not {radio_delay}"
            )
        if not 1e-6 <= duty_cycle <= 1:
            raise ValueError(f"duty_cycle must be from 1e-6 to 1 (1% is 0.01), not {duty_cycle}")
        if not 1 <= queue_limit <= MAX_QUEUE:
            raise ValueError(f"queue_limit must be from 1 to {MAX_QUEUE}, not {queue_limit}")
        self.on_event: Callable[[Event], None] = lambda _event: None
        self._burst_length = burst_length
        self.sample_rate = sample_rate
        self.duty_cycle = duty_cycle
        self.queue_limit = queue_limit
        self._least_delay = round(radio_delay * sample_rate)
        self._delays = deque([self._least_delay] * _MEASURED_TURNS, maxlen=_MEASURED_TURNS)
        shortest = burst_length(1)  # a receiver finds every frame before it ends
        self._access = ChannelAccess(shortest, self._least_delay, duty_cycle, random.Random(seed))
        memory = self._least_delay + round(_LATEST_ECHO * sample_rate)
        self._echoes = Echoes(sample_rate, shortest, memory, one_radio)
        self._queue: deque[tuple[bytes, int]] = deque()
        self._room = threading.Condition()
        self._now = self._sent = self._received = self._air_samples = self._queued_samples = 0

    @property
    def has_room(self) -> bool:
        return len(self._queue) < self.queue_limit

    @property
    def backlog(self) -> float:
        """The seconds of air time in the queue."""
        return self._queued_samples / self.sample_rate

    def counters(self) -> StationCounters:
        samples = self._air_samples, self._now, self._access.slot
        seconds = (count / self.sample_rate for count in samples)
        return StationCounters(self._sent, self._received, len(self._queue), *seconds)

    def send(self, payload: bytes, timeout: float | None = None) -> bool:
        """Queue `payload`, waiting for room. False if there is none within `timeout` seconds."""
        length = self._burst_length(len(payload))
        if length > MAX_BURST:
            raise ValueError(
                f"its {len(payload)} bytes take {length:,} samples, and a burst holds {MAX_BURST:,}"
            )
        with self._room:
            if not self._room.wait_for(lambda: self.has_room, timeout):
                return False
            self._queue.append((payload, length))
            self._queued_samples += length
        return True

    def hear(self, now: int, busy_until: int, packets: list[Packet]) -> list[Packet]:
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
        self._access.hear(now, busy_until if busy_until > now or packets else None)
        return theirs

    def release(self) -> bytes | None:
        """The payload to give the transmitter now, if there is one."""
        if not self._queue:
            self._access.idle()
            return None
        payload, length = self._queue[0]
        start = self._access.request(length)
        if start is None:
            return None
        with self._room:
            self._queue.popleft()
            self._queued_samples -= length
            self._room.notify()
        self._echoes.expect(Burst(payload, self._now, start, length))
        self._sent += 1
        self._air_samples += length
        self.on_event(Sent(payload, length / self.sample_rate, start))
        return payload
