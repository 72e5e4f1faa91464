"""The asking end of `chirpim ping`."""

import math
import secrets
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from chirpim.link import Packet
from chirpim.station.ping import Probe, Reading, Tally
from chirpim.station.station import Echo, Event, Sent, Station

_PATIENCE_SLOTS = 16  # the far end's longest back-off, and both radios' delays
_PATIENCE_SECONDS = 0.5  # for the far computer; doubled whenever an answer comes too late
_LONGEST_PATIENCE = 8.0


class Result(NamedTuple):
    number: int
    seconds: float | None
    """The round trip, unless it failed."""
    readings: dict[str, Reading]
    """`there` and `here`, or `own`."""


class Pinger:
    """Sends one request at a time. It waits by the radio's clock, and times by the computer's.

    `wait` returns the station's next events, or none after a short while. With `loopback`, a round
    trip ends when the station hears its own request.
    """

    def __init__(
        self, station: Station, wait: Callable[[], list[Event]], size: int, *, loopback: bool
    ) -> None:
        self.tally = Tally()
        self._station, self._wait, self._size, self._loopback = station, wait, size, loopback
        self._run = secrets.randbits(32)
        self._patience = _PATIENCE_SECONDS
        self._deadline = self._rested_at = 0.0

    def ping(self, pause: float) -> Result:
        """Wait `pause` seconds, or longer for the duty cycle, and make one round trip."""
        self._deadline = max(self._station.counters().time + pause, self._rested_at)
        for event in self._events():
            if isinstance(event, Packet):
                self._answer_in(event, awaited=None)
        result = self._exchange(self.tally.sent + 1)
        self.tally.sent += 1
        if result.seconds is not None:
            self.tally.round_trips.append(result.seconds)
        return result

    def _events(self) -> Iterator[Event]:
        while True:
            over = self._station.counters().time >= self._deadline
            yield from self._wait()
            if over:  # judged first, so that nothing heard in time is left unread
                return

    def _exchange(self, number: int) -> Result:
        station, tally, readings = self._station, self.tally, {}
        request = Probe(False, self._run, number).pack(self._size)
        began, released, self._deadline = time.monotonic(), 0.0, math.inf
        station.send(request)
        for event in self._events():
            if isinstance(event, Sent):
                released = event.start / station.sample_rate
                self._rested_at = released + event.air_time / station.duty_cycle
                patience = _PATIENCE_SLOTS * station.counters().slot + self._patience
                self._deadline = released + 2 * event.air_time + patience
                if self._loopback:  # its long wait for others to speak is no part of the loop
                    began = time.monotonic()
                continue
            # A radio far slower than was assumed brings our own request back as someone else's.
            packet = event.packet if isinstance(event, Echo) else event
            if packet.payload == request:
                readings["own"] = Reading.of(packet)
                tally.own.append(readings["own"])
                tally.own_delays.append(packet.start / station.sample_rate - released)
                if self._loopback:
                    return Result(number, time.monotonic() - began, readings)
            elif not self._loopback and (answer := self._answer_in(packet, number)):
                readings = {"there": answer.reading, "here": Reading.of(packet)}
                tally.there.append(readings["there"])
                tally.here.append(readings["here"])
                tally.lost_answers = max(answer.heard - len(tally.here), 0)
                return Result(number, time.monotonic() - began, readings)
        return Result(number, None, readings)

    def _answer_in(self, packet: Packet, awaited: int | None) -> Probe | None:
        answer = Probe.unpack(packet.payload)
        if not (answer and answer.is_answer and answer.run == self._run):
            return None
        if answer.number == awaited:
            return answer
        self.tally.late_answers += 1
        self._patience = min(2 * self._patience, _LONGEST_PATIENCE)
        return None
