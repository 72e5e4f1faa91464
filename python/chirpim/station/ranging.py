# SPDX-License-Identifier: GPL-3.0-or-later
"""Distance from the packets of `chirpim ping`; docs/ranging.md has the method.

An exchange is a request, its answer and the next request. Each end times all three on its own
receiver's clock, and the next answer brings the far end's times back.
"""

import math
import secrets
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chirpim.link import Packet, Transmitter
from chirpim.link.packet import LIGHT, Timing
from chirpim.station.ping import REMEMBERED_RUNS, STAMPED_SIZE, Probe, Stamp, State
from chirpim.waveform import Waveform

LEAST_EXCHANGES = 2  # one alone has no other to check its clocks against
_WITNESSES = 7  # exchanges whose clock ratios are compared
_DEVIATIONS = 4.0  # by which noise may part two ratios
_LEAST_DISTORTION = 1e-4  # a station's own burst may be too weak to show less
_WANDER = 1e-7  # of the ratio in a second, as when a crystal warms


def is_timed(payload: bytes) -> bool:
    """Whether a packet is part of an exchange, and so worth sounding."""
    return bool((probe := Probe.unpack(payload)) and probe.stamp)


def expected_error(wf: Waveform, bandwidth: float, size: int, snr_db: float) -> float:
    """The RMS metres of one exchange in white noise, by the Cramér-Rao bound."""
    spacing = bandwidth / wf.subcarriers
    seconds = Transmitter(wf).burst_length(max(size, STAMPED_SIZE)) / (spacing * wf.fft_size)
    nats = 10 ** (snr_db / 10) * bandwidth * seconds
    rms_hz = spacing * math.sqrt(np.average(wf.subcarrier_indices**2, weights=abs(wf.fdss) ** 2))
    one_way = LIGHT / (2 * math.pi * rms_hz * math.sqrt(2 * nats))
    return one_way / math.sqrt(2)  # the mean of two ways


def _distortion(own: Timing) -> float:
    """Our own burst came by one path, so whatever looks like an echo is the radio's doing."""
    return sum(own.shares[1:])


def _earliest(theirs: Timing, *distortions: float) -> float:
    """It passed one radio's transmitter and the other's receiver, so their amplitudes may add."""
    allowed = max(sum(map(math.sqrt, distortions)) ** 2, _LEAST_DISTORTION)
    return theirs.midpoints[theirs.paths(allowed) - 1]


@dataclass
class _Turn:
    number: int
    request: Timing | None
    answer: Timing | None = None


class Responder:
    """The far end. Give `hear` every packet, the station's own too."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate, self._station = sample_rate, secrets.randbits(16)
        self._turns: dict[int, _Turn] = {}  # the latest of each run

    def hear(self, packet: Packet) -> None:
        probe = Probe.unpack(packet.payload)
        if probe and probe.is_answer and probe.stamp and probe.stamp.station == self._station:
            turn = self._turns.get(probe.run)
            if turn and turn.number == probe.number:
                turn.answer = packet._timing

    def stamp(self, packet: Packet) -> Stamp | None:
        """For the answer to this request: the times of the exchange that it ends."""
        request = Probe.unpack(packet.payload)
        if not (request and request.stamp):
            return None
        turn, last = self._turns.pop(request.run, None), packet._timing
        self._turns[request.run] = _Turn(request.number, last)
        if len(self._turns) > REMEMBERED_RUNS:
            del self._turns[next(iter(self._turns))]
        if not (turn and turn.number == request.number - 1 and turn.request and last):
            return Stamp(State.UNTIMED, self._station)
        if not turn.answer:
            return Stamp(State.DEAF, self._station)
        distortions = _distortion(turn.answer), request.stamp.distortion
        begin, end = (_earliest(timing, *distortions) for timing in (turn.request, last))
        samples = (
            turn.answer.midpoints[0] - begin,
            end - begin,
            last.midpoints[0] - turn.request.midpoints[0],
            math.hypot(turn.request.deviation, last.deviation),
        )
        seconds = (count / self._sample_rate for count in samples)
        return Stamp(State.TIMED, self._station, distortions[0], *seconds)


class Exchange(NamedTuple):
    number: int
    """Of its first request."""
    metres: float
    time: float
    span: float
    ratio: float
    """Of our clock to theirs. A sample that either end drops changes it."""
    deviation: float
    """Of the ratio."""


class Distance(NamedTuple):
    number: int
    metres: float | None
    """None if the exchange was discarded."""
    station: int


@dataclass
class Survey:
    """What is known of the way to one station."""

    metres: list[float] = field(default_factory=list)
    discarded: int = 0
    deaf: int = 0
    """Exchanges in which it did not hear itself."""
    answer: tuple[int, Timing | None] = (0, None)
    recent: deque[Exchange] = field(default_factory=lambda: deque(maxlen=_WITNESSES))
    unjudged: list[Exchange] = field(default_factory=list)


class Ranger:
    """The asking end. Give `hear` every packet of its run, the station's own too."""

    def __init__(self, sample_rate: float) -> None:
        self.surveys: dict[int, Survey] = {}
        self._sample_rate = sample_rate
        self._requests: dict[int, Timing] = {}
        self._distortion = 0.0

    def stamp(self) -> Stamp:
        """For the next request."""
        return Stamp(distortion=self._distortion)

    def hear(self, probe: Probe, packet: Packet) -> None:
        if probe.is_answer and probe.stamp:
            survey = self.surveys.setdefault(probe.stamp.station, Survey())
            survey.deaf += probe.stamp.state == State.DEAF
            if exchange := self._exchange(probe.number - 1, survey, probe.stamp):
                survey.recent.append(exchange)
                survey.unjudged.append(exchange)
            survey.answer = probe.number, packet._timing
        elif not probe.is_answer and packet._timing:
            self._requests[probe.number] = packet._timing
            self._distortion = _distortion(packet._timing)

    def take_distances(self, *, at_end: bool = False) -> list[Distance]:
        """The first two wait for a third, since two that differ do not show which is wrong."""
        distances = []
        for station, survey in self.surveys.items():
            while survey.unjudged and (at_end or len(survey.recent) > LEAST_EXCHANGES):
                exchange = survey.unjudged.pop(0)
                votes = [self._agree(exchange, e) for e in survey.recent if e is not exchange]
                if is_sound := any(votes) and 2 * sum(votes) >= len(votes):
                    survey.metres.append(exchange.metres)
                survey.discarded += not is_sound
                metres = exchange.metres if is_sound else None
                distances.append(Distance(exchange.number, metres, station))
        return distances

    def trouble(self, survey: Survey | None) -> str:
        """Why a station that answered has no distance."""
        itself = (
            "does not hear its own bursts, and ranging times them. Its radio must receive while "
            "it sends, and let a little of its signal in: {}."
        ).format("change its --tx-gain or --rx-gain, or bring its antennas closer")
        if survey is None:
            return "The far end answers, but its release of chirpim cannot range: upgrade it."
        if not self._requests:
            return f"This station {itself}"
        if survey.deaf and not survey.recent:
            return f"The far end {itself}"
        if survey.discarded >= LEAST_EXCHANGES:
            return "The clocks jump, so a radio is dropping samples: lower its --sample-rate."
        return "Too few requests in a row were answered to give a distance."

    def _exchange(self, number: int, survey: Survey, far: Stamp) -> Exchange | None:
        first, last = self._requests.get(number), self._requests.get(number + 1)
        answered, answer = survey.answer
        if not (far.state == State.TIMED and first and last and answer and answered == number):
            return None
        begin, rate = first.midpoints[0], self._sample_rate
        trip = (_earliest(answer, _distortion(first), far.distortion) - begin) / rate
        span = (last.midpoints[0] - begin) / rate
        metres = LIGHT / 2 * (trip - far.reply * span / far.span)
        deviation = math.hypot(far.deviation, first.deviation / rate, last.deviation / rate)
        ratio = span / far.steady_span
        return Exchange(number, metres, begin / rate, far.span, ratio, deviation / far.span)

    def _agree(self, exchange: Exchange, other: Exchange) -> bool:
        noise = _DEVIATIONS * math.hypot(exchange.deviation, other.deviation)
        half_a_sample = 0.5 / self._sample_rate / exchange.span
        wander = _WANDER * abs(exchange.time - other.time)
        return abs(exchange.ratio - other.ratio) < max(noise, half_a_sample) + wander
