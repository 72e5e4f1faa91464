"""Traffic both ways while clients of every manner come and go, with an audit of what arrives."""

import hashlib
import itertools
import json
import os
import random
import re
import socket
import statistics
import struct
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from tests.station.rig import Client, Rig

from chirpim.station import kiss

SIZES = (5, 5, 32, 32, 32, 200, 200, 500, 1500, 4096)
REPEATED = b"the same bytes from both ends"
PARTS = 5  # of the run; in the first, buffers reach their sizes
READINGS = 100  # of memory in each part, since it comes and goes with the bursts
MOST_GROWTH_MB = 2.0


def payload_of(side, number):
    size = random.Random(number).choice(SIZES)
    return (head := struct.pack(">BI", side, number)) + hashlib.shake_128(head).digest(size - 5)


class End:
    """A station, one client that stays and keeps all it hears, and a procession of others."""

    def __init__(self, rig, air, side):
        self.side, self.link = side, rig.folder() / "tnc"
        self.tnc = rig.tnc(air, "--json", "--pty", self.link)
        self.heard, self.offered, self.visits = [], Counter(), Counter()
        self._rng, self._numbers = random.Random(side), itertools.count()
        rig.client(self.tnc)  # it never reads
        threading.Thread(target=self._listen, args=[rig.client(self.tnc)], daemon=True).start()

    def _listen(self, client):
        with suppress(OSError):
            while True:
                self.heard.append(client.receive())

    def _frames(self, count):
        payloads = [payload_of(self.side, next(self._numbers)) for _ in range(count)]
        payloads[0] = self._rng.choice([payloads[0], REPEATED])
        self.offered.update(payloads)
        return b"".join(map(kiss.encode, payloads))

    def visit_until(self, end):
        manners = (self.talk, self.flood, self.vanish, self.garbage, self.endless, self.serial)
        while time.monotonic() < end:
            manner = self._rng.choice(manners)
            with closing(Client(self.tnc.port)) as client:
                manner(client.socket)
            self.visits[manner.__name__] += 1
            time.sleep(self._rng.uniform(0, 1.4))

    def talk(self, connection):
        for _ in range(3):
            connection.sendall(self._frames(1))
            time.sleep(0.1)

    def flood(self, connection):
        connection.sendall(self._frames(10))

    def vanish(self, connection):
        connection.sendall(b"\xc0\0half a frame")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()

    def garbage(self, connection):
        # Random bytes would now and then be a good data frame.
        noise = b"\xc0" + self._rng.randbytes(200_000)
        connection.sendall(re.sub(b"\xc0[\0\x0c\x20\x80]", b"\xc0\x10", noise))

    def endless(self, connection):
        connection.sendall(b"\xc0" + bytes(1_000_000))

    def serial(self, _connection):
        with open(os.open(self.link, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal:
            terminal.write(self._frames(2))

    def sent(self):
        records = map(json.loads, self.tnc.out.splitlines())
        return Counter(bytes.fromhex(r["payload"]) for r in records if r["event"] == "sent")


def resident_mb(process):
    status = Path(f"/proc/{process.child.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def median_mb(processes, seconds):
    readings = []
    for _ in range(READINGS):
        time.sleep(seconds / READINGS)
        readings.append([resident_mb(process) for process in processes])
    return [statistics.median(column) for column in zip(*readings, strict=True)]


def run(seconds=600):
    with Rig() as rig:
        air = rig.air("--snr", -6)
        ends = [End(rig, air, side) for side in (0, 1)]
        processes, finish = [air, *(end.tnc for end in ends)], time.monotonic() + seconds
        visitors = [threading.Thread(target=end.visit_until, args=[finish]) for end in ends]
        for visitor in visitors:
            visitor.start()
        memory = list(
            zip(*(median_mb(processes, seconds / PARTS) for _ in range(PARTS)), strict=True)
        )
        for visitor in visitors:
            visitor.join()
        logged = None
        while logged != (logged := [len(end.tnc.out) for end in ends]):  # the queues empty
            time.sleep(5)
        statuses = [end.tnc.interrupt() for end in ends]
        sent = [end.sent() for end in ends]

    offered = sum(end.offered.total() for end in ends)
    heard = [Counter(end.heard) for end in reversed(ends)]
    wrong = sum(len(set(got) - set(end.offered)) for got, end in zip(heard, ends, strict=True))
    doubled = sum((got - out).total() for got, out in zip(heard, sent, strict=True)) - wrong
    doubled += sum((out - end.offered).total() for out, end in zip(sent, ends, strict=True))
    yield (
        f"{seconds:.0f} s of clients",
        f"{sum(end.visits.total() for end in ends):,} came and went",
    )
    yield (
        "… packets",
        f"{offered:,} offered, {sum(map(Counter.total, sent)):,} sent, "
        f"{sum(map(Counter.total, heard)):,} heard; {wrong} wrong, {doubled} doubled",
    )
    for name, series in zip(("the air", "one station", "the other"), memory, strict=True):
        figures = ", ".join(f"{megabytes:.1f}" for megabytes in series)
        yield f"… resident MB of {name}, median of each {seconds / PARTS:.0f} s", figures
    growth = max(series[-1] - series[1] for series in memory)
    if wrong or doubled or not all(heard) or growth > MOST_GROWTH_MB or statuses != [130, 130]:
        raise RuntimeError(f"see the rows above; the stations ended with {statuses}")
