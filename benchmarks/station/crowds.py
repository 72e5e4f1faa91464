"""Many stations on one channel: on the tests' model, and as processes on the simulated air."""

import statistics
import threading
from collections import Counter
from contextlib import suppress

from tests.station.model import Model, answers, flood, introduced, round_trip, rush
from tests.station.rig import Rig, wait_for

from chirpim.station.kiss import Command

SEEDS = range(10)
ROUNDS, PACKETS = 15, 20
FLAGS = ("--sample-rate", "250k")  # slow enough for two cores to run a dozen stations


def _mean(measure, count, **options):
    return statistics.mean(measure(Model(count, seed, **options)) for seed in SEEDS)


def _busy(count, **options):
    models = [flood(introduced(Model(count, seed, **options)), 1000 * count) for seed in SEEDS[:3]]
    shares = [count * share for model in models for share in model.shares()]
    arrived = statistics.mean(model.arrived() for model in models)
    used = statistics.mean(model.throughput() for model in models)
    spread = f"{min(shares):.2f} to {max(shares):.2f}"
    return f"{arrived:.0%} arrive in {used:.0%} of the time, shares {spread}"


def _answers(count, **options):
    return f"{_mean(lambda model: answers(introduced(model), 30).arrived(), count, **options):.0%}"


def model():
    for count in range(2, 13):
        strangers = _mean(lambda model: rush(model, PACKETS).arrived(), count)
        yield (
            f"{count} stations",
            f"answers: {_answers(count)}; busy: {_busy(count)}; strangers: {strangers:.0%}",
        )
    for label, options in {
        "all of the first release": lambda count: {"released": count},
        "one of the first release": lambda _: {"released": 1},
        "on one reference": lambda count: {"offsets": [0] * count},
    }.items():
        for count in (2, 3, 7, 12):
            both = (measure(count, **options(count)) for measure in (_answers, _busy))
            yield f"{count} stations, {label}", "answers: {}; busy: {}".format(*both)
    for label, released in ("this release", 0), ("the first", 2):
        slots = _mean(lambda model: round_trip(introduced(model), 100), 2, released=released)
        yield f"round trip of two stations of {label}", f"{slots:.1f} slots"


class Member:
    """A station whose client notes what it hears, and which of its packets have left."""

    def __init__(self, rig, air):
        self.client = rig.client(rig.tnc(air, *FLAGS))
        self.client.socket.settimeout(None)
        self.heard, self.unsent = [], []
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, payload):
        self.unsent.append(payload)
        self.client.send(b"id" + payload, Command.ACKMODE)

    def _listen(self):
        with suppress(OSError):
            while True:
                command, data = self.client.next_frame()
                self.unsent.pop() if command == Command.ACKMODE else self.heard.append(data)


def _run(count, traffic):
    """The packets of each of `count` stations that one more hears. None has met another before."""
    with Rig() as rig:
        air = rig.air("--snr", 5)
        hub, *others = members = [Member(rig, air) for _ in range(count + 1)]

        def settle():
            wait_for(lambda: not any(member.unsent for member in members), 600)

        traffic(hub, others, settle)
        hub.send(b"the end")  # by the time that this has left, the hub has heard the rest
        settle()
        arrived = Counter(payload[0] for payload in hub.heard)
        return [arrived[number] for number in range(count)]


def _broadcasts(hub, others, settle):
    for _ in range(ROUNDS):
        hub.send(b"who is there")
        settle()
        for number, member in enumerate(others):
            member.send(bytes([number]) * 32)
        settle()


def _rush(_hub, others, settle):
    for number, member in list(enumerate(others)) * PACKETS:
        member.send(bytes([number]) * 100)
    settle()


def processes():
    for label, traffic, each, counts in (
        ("answer a broadcast", _broadcasts, ROUNDS, (2, 6, 11)),
        ("get packets at once", _rush, PACKETS, (3, 7, 12)),
    ):
        for count in counts:
            arrived = _run(count, traffic)
            spread = f"{min(arrived)} to {max(arrived)} from each"
            yield f"{count} stations {label}", f"{sum(arrived)} of {count * each} arrive, {spread}"
