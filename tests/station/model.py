"""Stations in lockstep with a model in place of the samples, so that hours of air take seconds.

A frame is noticed a fixed time after it starts, unless the listener was sending. Frames that
overlap are all lost and tell nobody who sent them, which is harsher than the real receiver.
benchmarks/station uses this too.
"""

import random
from dataclasses import dataclass, field

from chirpim.station.access import ChannelAccess
from chirpim.station.crowd import Frame

from .released_access import ReleasedAccess

STEP, DELAY, DETECTION = 2, 4, 4  # milliseconds
SLOT = DELAY + DETECTION
RATE = 1000


@dataclass(eq=False)
class Burst:
    start: int
    end: int
    sender: int
    cfo_hz: float
    deaf: set = field(default_factory=set)
    lost: bool = False


class Model:
    """The last `released` stations follow the first release's rule.

    Each listener misses the share `missed` of the frames, though it finds the air busy. Carriers
    move by `drift` hertz a second, up and down by turns.
    """

    def __init__(self, count, seed=0, *, released=0, delays=None, offsets=None, missed=0, drift=0):
        self.rng = rng = random.Random(seed)
        self._delays = delays or [DELAY] * count
        self._offsets = list(offsets or rng.sample(range(-20_000, 20_000, 100), count))
        self._missed, self._drift = missed, drift
        self.stations = [
            ChannelAccess(RATE, DETECTION, delay, rng)
            if i < count - released
            else ReleasedAccess(DETECTION, delay, rng)
            for i, delay in enumerate(self._delays)
        ]
        self.queues = [[] for _ in range(count)]
        self.bursts, self._on_air, self.now = [], [], 0
        self.run(20)

    def offer(self, sender, packets=1, length=32):
        self.queues[sender] += [length] * packets

    def run(self, slots):
        for _ in range(slots * SLOT // STEP):
            self.step()

    def drain(self):
        """Run until the last packet has been heard."""
        while self._on_air or any(self.queues):
            self.step()

    def step(self):
        self.now = now = self.now + STEP
        noticed = [b for b in self._on_air if b.start + DETECTION <= now]
        self._on_air = [b for b in self._on_air if b.end > now]
        for i, (station, queue) in enumerate(zip(self.stations, self.queues, strict=True)):
            heard = [b for b in noticed if i not in b.deaf]
            frames = [
                Frame(b.start, b.end, b.cfo_hz)
                for b in heard
                if b.end <= now and b.sender != i and not b.lost
                if self.rng.random() >= self._missed
            ]
            station.hear(now, max((b.end for b in heard), default=None), frames)
            if not queue:
                station.idle()
            elif (start := station.request(queue[0])) is not None:
                self._send(i, start + self._delays[i], queue.pop(0))

    def _send(self, sender, start, length):
        cfo_hz = self._offsets[sender] + (-1) ** sender * self._drift * start / RATE
        burst = Burst(start, start + length, sender, cfo_hz)
        for other in self._on_air:
            if other.start < burst.end and burst.start < other.end:
                other.lost = burst.lost = True
                other.deaf.add(sender)
                burst.deaf.add(other.sender)
        self.bursts.append(burst)
        self._on_air.append(burst)

    def arrived(self):
        return sum(not burst.lost for burst in self.bursts) / len(self.bursts)

    def shares(self):
        """Each station's part of what arrived."""
        senders = [burst.sender for burst in self.bursts if not burst.lost]
        return [senders.count(i) / len(senders) for i in range(len(self.stations))]

    def throughput(self):
        """The share of the time that carried a packet which arrived."""
        carried = sum(burst.end - burst.start for burst in self.bursts if not burst.lost)
        return carried / (self.bursts[-1].end - self.bursts[0].start)


def introduced(model):
    """Each station sends one packet by itself."""
    for sender in range(len(model.stations)):
        model.offer(sender)
        model.drain()
        model.run(20)
    model.bursts.clear()
    return model


def answers(model, rounds, *, chance=1.0, reaction=0):
    """Station 0 asks. Each other answers with this chance, up to `reaction` slots later."""
    for _ in range(rounds):
        model.offer(0)
        model.drain()
        model.bursts.pop()
        others = [i for i in range(1, len(model.stations)) if model.rng.random() < chance]
        due = {i: model.rng.randint(0, reaction * SLOT // STEP) for i in others}
        for step in range(max(due.values(), default=0) + 1):
            for i in others:
                model.offer(i, due[i] == step)
            model.step()
        model.drain()
        model.run(20)
    return model


def flood(model, slots, *, senders=None, length=32):
    for sender in range(len(model.stations)) if senders is None else senders:
        model.offer(sender, slots * SLOT // length + 8, length)
    model.run(slots)
    return model


def rush(model, packets):
    """Every station gets this many packets at one moment."""
    for sender in range(len(model.stations)):
        model.offer(sender, packets)
    model.drain()
    return model


def chatter(model, slots, load):
    """Packets come to any station at random, enough to fill the share `load` of the time."""
    for _ in range(slots * SLOT // STEP):
        if model.rng.random() < load * STEP / 32:
            model.offer(model.rng.randrange(len(model.stations)))
        model.step()
    return model


def round_trip(model, count, *, pause=0, unanswered=0):
    """The mean slots from a request of station 0 to the end of station 1's answer."""
    total = 0
    for _ in range(count):
        for _ in range(unanswered):
            model.offer(0)
            model.drain()
            model.run(pause)
        began = model.now
        for sender in (0, 1):
            model.offer(sender)
            model.drain()
        total += model.now - began
        model.run(pause)
    return total / count / SLOT
