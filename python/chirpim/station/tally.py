"""What a run of `chirpim ping` shows."""

import math
import statistics
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from chirpim.station.ping import Reading

_HZ_PER_DB = 20.0  # in telling stations apart, 1 dB of level weighs as much as this offset


class Trip(NamedTuple):
    """A request that was answered or, on a loop, came back."""

    number: int
    seconds: float
    there: Reading
    here: Reading
    heard: int = 0
    """The requests that had reached the far end."""
    time: float = 0.0
    """Of its arrival, in seconds by the radio's clock."""
    drift_hz_per_s: float = 0.0
    station: int | None = None
    """The name that it goes by in ranging."""


@dataclass
class Tally:
    """The results of a run, or one answering station's part in them."""

    sent: int = 0
    trips: list[Trip] = field(default_factory=list)
    own: list[Reading] = field(default_factory=list)
    """Of our own requests."""
    own_delays: list[float] = field(default_factory=list)
    late_answers: int = 0
    failures: int = 0
    """Frames that were found and could not be read."""
    clipped: float = 0.0
    """The share of the received samples."""

    @property
    def round_trips(self) -> list[float]:
        """Seconds to the first answer, for each request that had one."""
        return list({trip.number: trip.seconds for trip in reversed(self.trips)}.values())

    @property
    def loss(self) -> float:
        return 1 - len(self.round_trips) / self.sent if self.sent else 0.0

    @property
    def there(self) -> Reading:
        return _typical([trip.there for trip in self.trips])

    @property
    def here(self) -> Reading:
        return _typical([trip.here for trip in self.trips])

    @property
    def lost_answers(self) -> int:
        """Of one station's losses, those known to have happened on the way back."""
        return max(self.trips[-1].heard - len(self.trips), 0) if self.trips else 0

    @property
    def drift_hz_per_s(self) -> float:
        """How fast one station's offset surely moves, either way.

        A short frame shows little of a steady drift, and the offsets of successive frames show
        nothing of a crystal that moves only while it sends. So this is the greater of the two.
        """
        within = [trip.drift_hz_per_s for trip in self.trips]
        between = [
            (b.here.cfo_hz - a.here.cfo_hz) / (b.time - a.time)
            for a, b in pairwise(self.trips)
            if b.time > a.time
        ]
        return max(_surely(within), _surely(between))

    def stations(self) -> list["Tally"]:
        """One for each station that answered, the most often first.

        A station answers a request once, so the most answers to one request count them.
        """
        by_request: dict[int, list[Trip]] = {}
        for trip in self.trips:
            by_request.setdefault(trip.number, []).append(trip)
        if not by_request:
            return []
        rounds = [by_request[number] for number in sorted(by_request)]
        fullest = rounds.index(max(rounds, key=len))
        stations = [[trip] for trip in rounds[fullest]]
        for trips in rounds[fullest + 1 :] + rounds[:fullest][::-1]:
            _share_out(trips, stations)
        stations.sort(key=lambda trips: (-len(trips), -trips[0].here.snr_db))
        return [replace(self, trips=sorted(trips)) for trips in stations]


def _share_out(trips: list[Trip], stations: list[list[Trip]]) -> None:
    """Give each answer to a different station, the closest likeness first."""

    def unlikeness(trip: Trip, station: list[Trip]) -> float:
        near = station[-1] if trip.number > station[-1].number else station[0]
        levels = trip.here.level_db - near.here.level_db, trip.there.level_db - near.there.level_db
        return abs(trip.here.cfo_hz - near.here.cfo_hz) + _HZ_PER_DB * math.hypot(*levels)

    trips, free = list(trips), list(stations)
    while trips:
        trip, station = min(((t, s) for t in trips for s in free), key=lambda p: unlikeness(*p))
        station.insert(len(station) if trip.number > station[-1].number else 0, trip)
        trips.remove(trip)
        free.remove(station)


def _typical(readings: list[Reading]) -> Reading:
    return Reading(*map(statistics.median, zip(*readings, strict=True)))


def _surely(values: list[float]) -> float:
    """The size of their median, less its standard error."""
    if len(values) < 2:
        return abs(values[0]) if values else 0.0
    error = statistics.stdev(values) / math.sqrt(len(values))
    return max(abs(statistics.median(values)) - error, 0.0)
