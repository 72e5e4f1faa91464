# SPDX-License-Identifier: GPL-3.0-or-later
"""The stations that have lately been heard, and how well. Times are in seconds.

Only reports bear a name. Any other frame is put down to the station with the nearest carrier.
"""

import statistics
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from chirpim.station.gears import Hearing
from chirpim.station.report import MOST_ENTRIES
from chirpim.waveform import Waveform

_MEMORY = 300.0  # of a station that cannot be asked whether it is still there
# The level is that of the worst frame in so many, since a fade under it may cost a packet.
_ONE_IN = 20
_SPAN, _MOST_SIGNALS = 30.0, 400  # it outlasts a walker's fades, and lets the rate climb back soon
_WANDER_HZ = 150.0  # of a crystal between frames, besides its drift
_SHORTEST_DRIFT_SPAN = 1.0


class Signal(NamedTuple):
    """The measurements of one frame."""

    time: float
    waveform: Waveform
    snr_db: float
    cfo_hz: float
    drift_hz_per_s: float
    """0 if the frame is too short to show it."""


@dataclass(eq=False)
class Peer:
    """A station that sends reports."""

    name: int
    reported: Signal
    signals: deque[Signal] = field(default_factory=lambda: deque(maxlen=_MOST_SIGNALS))
    duty_cycle: float = 1.0
    hears_us: Hearing | None = None
    hears_worst: Hearing | None = None
    """Of all that its last report listed."""
    told: Hearing | None = None
    """What we last said of it."""
    confirmed_at: float = 0.0
    """When it last said that it hears us."""
    sent_by_then: float = 0.0
    """Our packets' air time."""
    unconfirmed: int = 0
    """How often we have asked it since."""
    overdue: bool = False
    """We have asked it, and have had no report since."""
    given_up: bool = False

    def note(self, signal: Signal) -> None:
        self.signals.append(signal)
        while self.signals[0].time < signal.time - _SPAN:
            self.signals.popleft()

    def hearing(self, tolerance_hz: float) -> Hearing:
        levels = sorted(signal.snr_db for signal in self.signals)
        snr_db = min(levels[len(levels) // _ONE_IN], self.reported.snr_db)
        # A crystal that moves only while it sends shows nothing from one frame to the next.
        within = abs(statistics.median_low(signal.drift_hz_per_s for signal in self.signals))
        return Hearing(snr_db, max(within, self.steady_drift(tolerance_hz)))

    def steady_drift(self, tolerance_hz: float) -> float:
        first, last = self.signals[0], self.signals[-1]
        moved_hz = max(abs(last.cfo_hz - first.cfo_hz) - tolerance_hz, 0)
        return moved_hz / max(last.time - first.time, _SHORTEST_DRIFT_SPAN)


class Roster:
    """Offsets within `tolerance_hz` of each other may be measurements of one."""

    def __init__(self, tolerance_hz: float) -> None:
        self.tolerance_hz = tolerance_hz
        self.peers: dict[int, Peer] = {}
        self.fixed: Signal | None = None
        """The last packet of a station that sends no reports, and so hears only that waveform."""

    @property
    def active(self) -> list[Peer]:
        return [peer for peer in self.peers.values() if not peer.given_up]

    def hear_report(self, name: int, signal: Signal) -> Peer | None:
        """Its sender, unless there is no room for another."""
        self.forget(signal.time)
        if name not in self.peers and len(self.peers) >= MOST_ENTRIES:
            return None
        peer = self.peers.setdefault(name, Peer(name, signal))
        low, high = sorted([peer.reported.cfo_hz, signal.cfo_hz])
        peer.reported = signal
        peer.note(signal)
        if (fixed := self.fixed) and (low <= fixed.cfo_hz <= high or self._may_be(peer, fixed)):
            self.fixed = None  # it was this station after all
        return peer

    def hear_frame(self, signal: Signal, *, decoded: bool) -> Peer | None:
        """Its likely sender, if that sends reports."""

        def apart_hz(other: Signal) -> float:
            return abs(other.cfo_hz - signal.cfo_hz)

        likely = (peer for peer in self.peers.values() if self._may_be(peer, signal))
        peer = min(likely, key=lambda peer: apart_hz(peer.signals[-1]), default=None)
        if peer:
            peer.note(signal)
        elif decoded:
            self.fixed = signal
        return peer

    def forget(self, now: float) -> None:
        for peer in list(self.peers.values()):
            if peer.given_up and now - peer.signals[-1].time > _MEMORY:
                del self.peers[peer.name]
        if self.fixed and self.active and now - self.fixed.time > _MEMORY:
            self.fixed = None

    def _may_be(self, peer: Peer, signal: Signal) -> bool:
        last = peer.signals[-1]
        drift = max(peer.steady_drift(self.tolerance_hz), abs(signal.drift_hz_per_s))
        reach_hz = _WANDER_HZ + self.tolerance_hz + 2 * drift * abs(signal.time - last.time)
        return abs(signal.cfo_hz - last.cfo_hz) <= reach_hz
