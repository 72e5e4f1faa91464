"""Rate, round trip and sharing: the `paper` preset at 2 MS/s, timed by the wall clock."""

import itertools
import json
import os
import statistics
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.station.rig import CHIRPIM, Rig

from chirpim import Transmitter, Waveform

RATE, SIZE, PINGS = 2e6, 200, 100
FLAGS = ("--preset", "paper", "--sample-rate", RATE)
RAW_RATE = 8 * SIZE * RATE / Transmitter(Waveform.preset("paper")).burst_length(SIZE)


def numbered(number):
    return (b"%d " % number).ljust(SIZE, b".")


class Flow:
    """One client floods with numbered packets, and another notes when each arrives."""

    def __init__(self, sender, receiver):
        self.arrivals = []
        for job, client in (self._flood, sender), (self._note, receiver):
            threading.Thread(target=job, args=[client], daemon=True).start()

    def _flood(self, client):
        with suppress(OSError):
            for number in itertools.count():
                client.send(numbered(number))

    def _note(self, client):
        with suppress(OSError):
            while True:
                self.arrivals.append((client.receive(), time.monotonic()))

    def count(self, until):
        """The packets that arrived, and those sent up to the last of them."""
        payloads = [payload for payload, at in self.arrivals if at <= until]
        numbers = [int(payload.split()[0]) for payload in payloads]
        if not numbers or payloads != [numbered(number) for number in sorted(set(numbers))]:
            raise RuntimeError("no packets came, or some were wrong, doubled or out of order")
        return len(numbers), numbers[-1] + 1


def cpu_seconds(process):
    fields = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def saturate(senders, seconds, programs=(CHIRPIM, CHIRPIM)):
    """Each flow's counts, each process's share of a core, and the air's share of real time."""
    with Rig() as rig:
        air = rig.air("--snr", 0)
        stations = [rig.tnc(air, *FLAGS, program=program) for program in programs]
        clients = [rig.client(station) for station in stations]
        before = [cpu_seconds(process) for process in (air, *stations)]
        end = time.monotonic() + seconds
        flows = [Flow(clients[i], clients[1 - i]) for i in range(senders)]
        time.sleep(seconds)
        after = [cpu_seconds(process) for process in (air, *stations)]
        air.interrupt()
        played, elapsed = map(float, air.expect(r"played (\S+) s of samples in (\S+) s").groups())
    loads = [(b - a) / seconds for a, b in zip(before, after, strict=True)]
    return [flow.count(end) for flow in flows], loads, played / elapsed


def _rate(packets, seconds):
    rate = 8 * SIZE * packets / seconds
    return f"{rate / 1e3:.1f} kbit/s, {rate / RAW_RATE:.0%} of the raw {RAW_RATE / 1e3:.1f}"


def _delivered(counts):
    arrived, sent = map(sum, zip(*counts, strict=True))
    shares = " to ".join(f"{100 * count / arrived:.0f}" for count, _ in counts)
    return f"{arrived} of {sent} ({arrived / sent:.1%}), in shares of {shares}"


def one_sender(seconds=20):
    ((arrived, sent),), loads, pace = saturate(1, seconds)
    yield (
        f"one sender, {SIZE}-byte packets",
        f"{_rate(arrived, seconds)}; {arrived} of {sent} arrive",
    )
    yield "share of a core: air, sender, receiver", ", ".join(f"{load:.0%}" for load in loads)
    yield "the air's pace", f"{pace:.0%} of real time"


def two_senders(seconds=20):
    counts, _, pace = saturate(2, seconds)
    yield "two senders, together", _rate(sum(count for count, _ in counts), seconds)
    yield "… delivered", _delivered(counts)
    yield "… the air's pace", f"{pace:.0%} of real time"


def _round_trips(asker=CHIRPIM, answerer=CHIRPIM):
    with Rig() as rig:
        radio = ("--radio", rig.air("--snr", 0).radio, *FLAGS)
        rig.chirpim("ping", *radio, "--answer", program=answerer).expect("answering")
        flags = ("--count", PINGS, "--interval", "50ms", "--json")
        ping = rig.chirpim("ping", *radio, *flags, program=asker)
        if ping.wait():
            raise RuntimeError(ping.out + ping.err)
        records = [json.loads(line) for line in ping.out.splitlines()[:-1]]
    times = [record["round_trip_ms"] for record in records if record["round_trip_ms"]]
    spread = f"median {statistics.median(times):.0f} ms, {min(times):.0f} to {max(times):.0f}"
    return f"{spread}; {len(times)} of {PINGS} answered"


def round_trip():
    yield "32-byte round trip", _round_trips()


def with_release(command, seconds=20):
    """`command` is the `chirpim` of an earlier release."""
    old = [command]
    for label, programs in ("two of the release", (old, old)), ("it and this", (old, CHIRPIM)):
        counts, _, pace = saturate(2, seconds, programs)
        arrived = sum(count for count, _ in counts)
        yield label, f"{_rate(arrived, seconds)}; {_delivered(counts)}; pace {pace:.0%}"
        yield "… round trip", _round_trips(*programs)
