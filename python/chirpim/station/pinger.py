"""The asking end of `chirpim ping`."""

import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from chirpim.link import Packet
from chirpim.station.access import answer_window
from chirpim.station.ping import Probe, Reading
from chirpim.station.ranging import Ranger
from chirpim.station.station import Echo, Event, Sent, Station
from chirpim.station.tally import Tally, Trip
from chirpim.waveform import Waveform

_PATIENCE_SLOTS = 12  # besides the far end's back-off: both radios' delays, and a turn of its own
_PATIENCE_SECONDS = 0.5  # for the far computer; doubled whenever an answer comes too late
_LONGEST_PATIENCE = 8.0


class Result(NamedTuple):
    number: int
    seconds: float | None
    """The round trip, unless it failed."""
    readings: dict[str, Reading]
    """`there` and `here`, or `own`."""
    further: bool = False
    """Another station had answered this request already."""
    antenna: int | None = None
    """That heard the answer best."""


class Pinger:
    """Sends one request at a time. It waits by the radio's clock, and times by the computer's.

    `wait` returns the station's next events, or none after a short while. With `loopback`, a round
    trip ends when the station hears its own request. A `ranger` is shown the run's packets.
    `answerers` is the number of stations that answer, if an earlier run has found it.
    """

    def __init__(
        self,
        station: Station,
        wait: Callable[[], list[Event]],
        size: int,
        *,
        loopback: bool,
        ranger: Ranger | None = None,
        waveform: Waveform | None = None,
        answerers: int = 0,
    ) -> None:
        self.tally = Tally()
        self._station, self._wait, self._size, self._loopback = station, wait, size, loopback
        self._ranger, self._waveform = ranger, waveform
        self._run = secrets.randbits(32)
        self._patience = _PATIENCE_SECONDS
        self._deadline = 0.0
        self._began: dict[int, float] = {}
        self._answers: Counter[int] = Counter()  # to each request that was answered in time
        self._answerers, self._has_counted = max(answerers, 1), answerers > 0

    def ping(self, pause: float) -> Iterator[Result]:
        """Wait `pause` seconds, or longer for the duty cycle, and make one round trip."""
        rest = self._station.rest(self._size, self._waveform)
        self._deadline = self._station.counters().time + max(pause, rest)
        for event in self._events():
            if isinstance(event, Packet) and (result := self._answer_in(event, awaited=None)):
                yield result
        yield from self._exchange(self.tally.sent + 1)

    def _events(self) -> Iterator[Event]:
        while True:
            over = self._station.counters().time >= self._deadline
            for event in self._wait():
                packet = event.packet if isinstance(event, Echo) else event
                if self._ranger and isinstance(packet, Packet):
                    probe = Probe.unpack(packet.payload)
                    if probe and probe.run == self._run:
                        self._ranger.hear(probe, packet)
                yield event
            if over:  # judged first, so that nothing heard in time is left unread
                return

    def _exchange(self, number: int) -> Iterator[Result]:
        station, tally, readings = self._station, self.tally, {}
        stamp = self._ranger.stamp() if self._ranger else None
        request = Probe(False, self._run, number, stamp=stamp).pack(self._size)
        self._began[number], self._deadline = time.monotonic(), math.inf
        released = air_time = 0.0
        station.send(request, waveform=self._waveform)
        for event in self._events():
            if isinstance(event, Sent):
                released, air_time = event.start / station.sample_rate, event.air_time
                self._deadline = released + air_time + self._allowance(self._answerers, air_time)
                self._deadline += self._patience
                if self._loopback:  # its long wait for others to speak is no part of the loop
                    self._began[number] = time.monotonic()
            # A radio far slower than was assumed brings our own request back as someone else's.
            packet = event.packet if isinstance(event, Echo) else event
            if not isinstance(packet, Packet):
                continue
            if packet.payload == request:
                readings["own"] = Reading.of(packet)
                tally.own.append(readings["own"])
                tally.own_delays.append(packet.start / station.sample_rate - released)
                if self._loopback and not self._answers[number]:
                    yield self._count(packet, Probe(True, self._run, number, 0, readings["own"]))
                    self._deadline = 0.0
            elif not self._loopback and (result := self._answer_in(packet, number)):
                yield result
                if number == 1 and not self._has_counted:  # listen on, in case another answers
                    more = self._allowance(self._answerers + 1, air_time)
                    self._deadline = station.counters().time + more
                elif self._answers[number] == self._answerers:
                    self._deadline = 0.0
        if not self._answers[number]:
            tally.sent = number
            yield Result(number, None, readings)

    def _allowance(self, answerers: int, air_time: float) -> float:
        """The seconds in which so many stations all get to answer."""
        counters = self._station.counters()
        slots = _PATIENCE_SLOTS + answer_window(max(answerers, counters.others))
        return slots * counters.slot + answerers * air_time

    def _answer_in(self, packet: Packet, awaited: int | None) -> Result | None:
        answer = Probe.unpack(packet.payload)
        if not (answer and answer.is_answer and answer.run == self._run):
            return None
        if answer.number == awaited or self._answers[answer.number]:
            return self._count(packet, answer)
        self.tally.late_answers += 1
        self._patience = min(2 * self._patience, _LONGEST_PATIENCE)
        return None

    def _count(self, packet: Packet, answer: Probe) -> Result:
        number, there = answer.number, answer.reading
        name = answer.stamp.station if answer.stamp else None
        seconds, here = time.monotonic() - self._began[number], Reading.of(packet)
        at = packet.start / self._station.sample_rate
        self.tally.sent = max(self.tally.sent, number)
        self.tally.trips.append(
            Trip(number, seconds, there, here, answer.heard, at, packet.drift_hz_per_s, name)
        )
        self._answers[number] += 1
        self._answerers = max(self._answerers, self._answers[number])
        readings = {"own": here} if self._loopback else {"there": there, "here": here}
        return Result(number, seconds, readings, self._answers[number] > 1, packet.antenna)
