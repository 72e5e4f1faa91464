"""Push numbered packets through packet_tx, a rough channel and packet_rx, and audit what arrives.

The flowgraph is restarted again and again during the first half. The second half runs unbroken,
with gaps long enough to take GNU Radio's counters and the receiver's past --samples.
"""

import argparse
import hashlib
import mmap
import sys
import time
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pmt

from chirpim.blocks._loopback import Inbox
from gnuradio import chirpim, gr

RATE = 1_000_000
NOISE_POWER = 0.25  # about as strong as the signal, so that no whole burst should be lost
NOISE_POOL = 1 << 21
CUT = "cut by the channel"
LATE = "cut and received late"
CUT_SHARE = 0.02
START_TOLERANCE = 2
BURSTS_IN_BUFFERS = 16  # the most that a restart can wipe out before they reach the channel
WINDOW = 64
STALL_SECONDS = 120
TX_TIME, RX_TIME = pmt.intern("tx_time"), pmt.intern("rx_time")


def payload_of(number: int) -> bytes:
    return number.to_bytes(4, "big") + hashlib.shake_128(b"%d" % number).digest(number % 57)


@dataclass
class Burst:
    """Where a burst lies in the receiver's stream, and why it may be lost."""

    number: int
    start: int
    end: int
    clock: int
    """What to add to a sample's index to get its rx_time, in samples."""
    excuse: str | None


class Channel(gr.basic_block):
    """Adds noise, a frequency offset and a gap to each burst, and drops samples from a few.

    It knows a burst by the tx_time that the sender set to its number. Half of the drops are
    followed by an rx_time tag, as from a USRP; the others by nothing, as from a Pluto.
    """

    def __init__(self, rx: chirpim.packet_rx, seed: int) -> None:
        super().__init__("channel", [np.complex64], [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.bursts: deque[Burst] = deque()
        self.mean_gap = 1000
        self._rx = rx
        self._rng = np.random.default_rng(seed)
        normal = self._rng.standard_normal(2 * NOISE_POOL, np.float32)
        self._noise = normal.view(np.complex64) * np.float32(np.sqrt(NOISE_POWER / 2))
        turns = np.outer(self._rng.uniform(-0.05, 0.05, 16), np.arange(1 << 15))
        self._carriers = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._clock = 0

    def start(self) -> bool:
        self._origin = self._rx.counters().samples  # whatever it had not read is gone
        for burst in list(self.bursts):
            if burst.end > self._origin:
                burst.excuse = burst.excuse or "in a buffer at a restart"
        self._gap, self._pending = 0, self._noise[:0]
        self._pieces: list[np.ndarray] = []
        self._wanted = 0
        self._fresh = True
        return True

    def position(self) -> int:
        """The receiver's index of the next sample to be written."""
        return self._origin + self.nitems_written(0)

    def _jump(self, offset: int) -> None:
        self._clock += 12_345
        seconds, rest = divmod(self._origin + offset + self._clock, RATE)
        value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / RATE))
        self.add_item_tag(0, offset, RX_TIME, value)

    def _some_noise(self, count: int) -> np.ndarray:
        first = self._rng.integers(NOISE_POOL - count)
        return self._noise[first : first + count]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._pending) else 1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._fresh:
            self._fresh = False
            self._jump(0)
        if not len(self._pending):
            self._gather(input_items[0])
        out = output_items[0]
        quiet = min(self._gap, len(out))
        loud = min(len(self._pending), len(out) - quiet)
        out[: quiet + loud] = self._some_noise(quiet + loud)
        out[quiet : quiet + loud] += self._pending[:loud]
        self._gap -= quiet
        self._pending = self._pending[loud:]
        return quiet + loud

    def _gather(self, samples: np.ndarray) -> None:
        if not self._wanted:
            tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
            self._wanted = pmt.to_long(tags["packet_len"])
            self._number = pmt.to_python(tags["tx_time"])[0]
        piece = samples[: self._wanted].copy()
        self.consume(0, len(piece))
        self._pieces.append(piece)
        self._wanted -= len(piece)
        if not self._wanted:
            self._impair(np.concatenate(self._pieces))
            self._pieces = []

    def _impair(self, burst: np.ndarray) -> None:
        rng = self._rng
        burst *= self._carriers[rng.integers(len(self._carriers)), : len(burst)]
        self._gap = 0 if rng.random() < 0.2 else int(rng.integers(2.5 * self.mean_gap))
        offset = self.nitems_written(0) + self._gap
        clock, excuse = self._clock, None
        if rng.random() < CUT_SHARE:
            begin, end = sorted(rng.integers(1, len(burst), 2))
            burst, excuse = np.delete(burst, np.s_[begin:end]), CUT
            if rng.random() < 0.5:
                self._jump(offset + int(begin))
        start = self._origin + offset
        self.bursts.append(Burst(self._number, start, start + len(burst), clock, excuse))
        self._pending = burst


class Audit:
    """Sets each packet received against the bursts that the channel passed on."""

    def __init__(self, bursts: deque[Burst]) -> None:
        self.outcomes: Counter[str] = Counter({LATE: 0})  # shown even if there were none
        self.faults: Counter[str] = Counter()
        self.last_start = 0
        self._bursts = bursts
        self._last = -1
        self._last_cut: int | None = None  # written off, and not received

    def fault(self, kind: str, detail: object) -> None:
        self.faults[kind] += 1
        if self.faults[kind] <= 10:
            print(f"FAULT {kind}: {detail}", flush=True)

    def check(self, metadata: dict, payload: bytes) -> None:
        number = int.from_bytes(payload[:4], "big")
        if payload != payload_of(number):
            return self.fault("wrong packet", payload)
        # A shortened frame overlaps the next by its announced length, so it may come out second.
        if number == self._last_cut and number == self._last - 1:
            self._last_cut = None
            self.outcomes.subtract([CUT])
            return self.outcomes.update([LATE])
        if number <= self._last:
            return self.fault("duplicated or out of order", number)
        self._last = number
        self.write_off(number)
        if not self._bursts or self._bursts[0].number != number:
            return self.fault("never sent", number)
        burst = self._bursts.popleft()
        self.outcomes["received"] += 1
        self.last_start = metadata["start"]
        if burst.excuse is None:
            seconds, fraction = metadata["rx_time"]
            if abs(metadata["start"] - burst.start) > START_TOLERANCE:
                self.fault("wrong start", (burst, metadata))
            if seconds * RATE + round(fraction * RATE) != metadata["start"] + burst.clock:
                self.fault("wrong time", (burst, metadata))

    def write_off(self, before: int) -> None:
        while self._bursts and self._bursts[0].number < before:
            burst = self._bursts.popleft()
            self.outcomes[burst.excuse or "lost"] += 1
            if burst.excuse == CUT:
                self._last_cut = burst.number
            if burst.excuse is None:
                self.fault("whole burst lost", burst)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def soak(packets: int, restarts: int, samples: int, growth_mb: float, seed: int) -> bool:
    wf = chirpim.Waveform()
    tx, rx, inbox = chirpim.packet_tx(wf), chirpim.packet_rx(wf, RATE), Inbox()
    channel = Channel(rx, seed)
    audit = Audit(channel.bursts)
    flowgraph = gr.top_block()
    flowgraph.connect(tx, channel, rx)
    flowgraph.msg_connect(rx, "out", inbox, "in")

    def drain_until(condition) -> None:
        deadline = time.monotonic() + STALL_SECONDS
        while True:
            met = condition()
            for reception in inbox.take():
                audit.check(*reception)
            if met:
                return
            if time.monotonic() > deadline:
                raise SystemExit("FAILED: the flowgraph has stalled")
            time.sleep(0.01)

    half = packets // 2
    schedule = np.linspace(0, half, restarts + 2, dtype=int)[1:-1].tolist()
    memory = []
    flowgraph.start()
    try:
        for number in range(packets):
            drain_until(lambda: tx.counters().queued < WINDOW)
            if number in schedule:
                if schedule.index(number) % 2:
                    flowgraph.lock()
                    flowgraph.unlock()
                else:
                    flowgraph.stop()
                    flowgraph.wait()
                    flowgraph.start()
            if number == half:
                channel.mean_gap = max(samples // (packets - half), 1000)
            if (number + 1) % (packets // 10) == 0:
                memory.append(resident_mb())
                position = rx.counters().samples
                print(
                    f"{number + 1:,} packets, {position:,} samples, {memory[-1]:.0f} MB", flush=True
                )
            metadata = pmt.dict_add(pmt.make_dict(), TX_TIME, pmt.from_long(number))
            payload = payload_of(number)
            pdu = pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))
            tx.insert_tail(pmt.intern("in"), pdu)
        tx.finish()
        drain_until(inbox.stopped.is_set)
    finally:
        flowgraph.stop()
        flowgraph.wait()

    audit.write_off(packets)
    wiped = packets - audit.outcomes.total()
    if wiped > restarts * BURSTS_IN_BUFFERS:
        audit.fault("bursts that never reached the channel", wiped)
    audit.outcomes["in a buffer at a restart"] += wiped
    if rx.counters().packets != audit.outcomes["received"] + audit.outcomes[LATE]:
        audit.fault("wrong packet count", rx.counters())
    if rx.counters().samples != channel.position():
        audit.fault("wrong sample count", rx.counters())
    if min(rx.nitems_read(0), audit.last_start) <= samples:
        audit.fault("stream too short", rx.nitems_read(0))
    if (growth := max(memory[1:]) - memory[1]) > growth_mb:
        audit.fault("memory grew", memory)

    print(", ".join(f"{count:,} {outcome}" for outcome, count in audit.outcomes.most_common()))
    print(f"{restarts} restarts; the last packet started at sample {audit.last_start:,}")
    print(f"memory grew {growth:.1f} MB after the first fifth; {time.process_time():.0f} s of CPU")
    print(f"FAILED: {dict(audit.faults)}" if audit.faults else "Passed")
    return not audit.faults


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--packets", type=int, default=100_000, help="default: %(default)s")
    parser.add_argument("--restarts", type=int, default=100, help="default: %(default)s")
    parser.add_argument("--samples", type=int, default=2**32, help="default: 2^32")
    parser.add_argument(
        "--growth-mb", type=float, default=10, help="allowed after the first fifth; default: 10"
    )
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.packets < 100 or not 0 <= args.restarts <= args.packets // 10 or args.seed < 0:
        parser.error("give at least 100 packets, ten for each restart, and no negative number")
    try:
        return 0 if soak(**vars(args)) else 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
