"""`chirpim ping`: measures a link, and says what to change."""

import argparse
import json
import secrets
import statistics
import textwrap
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from chirpim.cli import _radio_options, options, plan
from chirpim.cli.terminal import note
from chirpim.link import MAX_PAYLOAD, Packet
from chirpim.station import advice
from chirpim.station.ping import MAX_COUNT, MIN_SIZE, Answerer, Probe, Reading, Tally, typical
from chirpim.station.station import Echo, Event, Sent
from chirpim.waveform import PRESETS, Waveform

if TYPE_CHECKING:
    from chirpim.blocks._on_air import OnAir

_PATIENCE_SLOTS = 16  # the far end's longest back-off, and both radios' delays
_PATIENCE_SECONDS = 0.5  # for the far computer

Report = Callable[[str, dict[str, Any]], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    role = parser.add_mutually_exclusive_group()
    role.add_argument("--answer", action="store_true", help="be the far end, until Ctrl-C")
    role.add_argument("--loopback", action="store_true", help="test one radio cabled to itself")
    parser.add_argument(
        "-c",
        "--count",
        type=options.integer(1, MAX_COUNT),
        default=10,
        metavar="N",
        help="requests to send (default: %(default)s)",
    )
    parser.add_argument(
        "--size",
        type=options.integer(MIN_SIZE, MAX_PAYLOAD),
        default=32,
        metavar="BYTES",
        help="of each request and answer (default: %(default)s)",
    )
    parser.add_argument(
        "--interval",
        type=_radio_options.seconds,
        default=0.2,
        metavar="TIME",
        help="the pause before each request (default: 200ms)",
    )
    parser.add_argument("--json", action="store_true", help="print lines of JSON")
    _radio_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    def report(text: str, record: dict[str, Any]) -> None:
        print(json.dumps({"version": 1} | record) if args.json else text, flush=True)

    with _radio_options.on_air(args, must_send=True) as air:
        if args.answer:
            _answer(air, report)
        tally = Tally()
        try:
            _Pinger(air, args, tally, report).run()
        finally:
            if tally.sent:
                tally.failures = air.failures
                _summarise(tally, _link(args, air), report)
    return 0 if tally.round_trips else 1


def _answer(air: "OnAir", report: Report) -> None:
    note("answering pings until Ctrl-C")
    answerer = Answerer()
    while True:
        for event in air.wait_for_events():
            if isinstance(event, Packet) and (answer := answerer.answer(event)):
                if not air.station.counters().queued:  # a backlog would only answer too late
                    air.station.send(answer.pack(len(event.payload)))
                record = {"event": "request", "number": answer.number} | answer.reading._asdict()
                report(f"request {answer.number}: {_words(answer.reading)}", record)


class _Pinger:
    """Sends one request at a time. It waits by the radio's clock, and times by the computer's."""

    def __init__(
        self, air: "OnAir", args: argparse.Namespace, tally: Tally, report: Report
    ) -> None:
        self._air, self._args, self._tally, self._report = air, args, tally, report
        self._run = secrets.randbits(32)
        self._deadline = self._rested_at = 0.0

    def run(self) -> None:
        for number in range(1, self._args.count + 1):
            self._deadline = max(self._now() + self._args.interval, self._rested_at)
            for _ in self._events():  # too late to count
                pass
            text, record = self._exchange(Probe(False, self._run, number))
            self._tally.sent += 1
            self._report(f"{number}: {text}", {"event": "ping", "number": number} | record)

    def _now(self) -> float:
        return self._air.station.counters().time

    def _events(self) -> Iterator[Event]:
        while self._now() < self._deadline:
            yield from self._air.wait_for_events()

    def _exchange(self, request: Probe) -> tuple[str, dict[str, Any]]:
        tally, payload = self._tally, request.pack(self._args.size)
        began, released, own = time.monotonic(), self._now(), ""
        self._air.station.send(payload)
        self._deadline = float("inf")
        for event in self._events():
            if isinstance(event, Sent):
                released, slot = event.time, self._air.station.counters().slot
                self._rested_at = released + event.air_time / self._args.duty_cycle
                patience = _PATIENCE_SLOTS * slot + _PATIENCE_SECONDS
                self._deadline = released + 2 * event.air_time + patience
                if self._args.loopback:  # its long wait for others to speak is no part of the loop
                    began = time.monotonic()
                continue
            # A radio far slower than was assumed brings our own request back as someone else's.
            packet = event.packet if isinstance(event, Echo) else event
            reading, answer = Reading.of(packet), Probe.unpack(packet.payload)
            if packet.payload == payload:
                tally.own.append(reading)
                tally.own_delays.append(packet.start / self._args.sample_rate - released)
                own = f"; heard itself at {_words(reading)}"
                if self._args.loopback:
                    return self._success(time.monotonic() - began, own=reading)
            elif answer and answer[:3] == (True, self._run, request.number):
                tally.there.append(answer.reading)
                tally.here.append(reading)
                tally.lost_answers = max(answer.heard - len(tally.here), 0)
                if not self._args.loopback:
                    return self._success(
                        time.monotonic() - began, there=answer.reading, here=reading
                    )
        return ("lost" if self._args.loopback else f"no answer{own}"), {"round_trip_ms": None}

    def _success(self, seconds: float, **readings: Reading) -> tuple[str, dict[str, Any]]:
        self._tally.round_trips.append(seconds)
        words = [f"{place} {_words(reading)}" for place, reading in readings.items()]
        record = {place: reading._asdict() for place, reading in readings.items()}
        return "; ".join([f"{1e3 * seconds:.0f} ms", *words]), {
            "round_trip_ms": 1e3 * seconds
        } | record


def _words(reading: Reading) -> str:
    return "SNR {:.1f} dB, {:.0f} dBFS, {:+.0f} Hz".format(*reading)


def _link(args: argparse.Namespace, air: "OnAir") -> advice.Link:
    measured = {name: limits["snr_db"] for name, limits in plan.measurements()["presets"].items()}

    def limit_db(wf: Waveform) -> float:
        return advice.limit_db(wf, measured, in_bandwidth=args.bandwidth is not None)

    limits = {name: limit_db(Waveform.preset(name)) for name in PRESETS}
    own = limit_db(options.waveform(args))
    return advice.Link(own, limits, air.max_cfo_hz, air.radio_delay, args.loopback)


def _summarise(tally: Tally, link: advice.Link, report: Report) -> None:
    back = len(tally.round_trips)
    record: dict[str, Any] = {"event": "summary", "sent": tally.sent, "back": back}
    record |= {"loss": tally.loss, "lost_answers": tally.lost_answers}
    lines = ["", f"{tally.sent} sent, {back} back, {tally.loss:.0%} lost"]
    if tally.lost_answers:
        lines[-1] += f" (at least {tally.lost_answers} on the way back)"
    if back:
        least, median, most = (1e3 * f(tally.round_trips) for f in (min, statistics.median, max))
        lines.append(f"round trip: {least:.0f} to {most:.0f} ms, median {median:.0f} ms")
        record["round_trip_ms"] = {"least": least, "median": median, "most": most}
    paths = {"own": tally.own} if link.loopback else {"there": tally.there, "here": tally.here}
    for place, readings in paths.items():
        if readings:
            reading = typical(readings)
            record[place] = reading._asdict()
            lines.append(
                f"heard {'itself' if link.loopback else place}: SNR {reading.snr_db:.1f} dB, "
                f"level {reading.level_db:.1f} dBFS, offset {reading.cfo_hz:+.0f} Hz"
            )
    record["advice"] = advice.advise(tally, link)
    lines += [textwrap.fill(text, 80, break_on_hyphens=False) for text in record["advice"]]
    report("\n".join(lines), record)
