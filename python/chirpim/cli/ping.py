"""`chirpim ping`: measures a link, and says what to change."""

import argparse
import json
import statistics
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from chirpim.cli import _radio_options, options, plan
from chirpim.cli.terminal import note
from chirpim.link import MAX_PAYLOAD, Packet
from chirpim.station import advice
from chirpim.station.ping import MAX_COUNT, MIN_SIZE, Answerer, Reading, Tally, typical
from chirpim.station.pinger import Pinger, Result
from chirpim.waveform import PRESETS, Waveform

if TYPE_CHECKING:
    from chirpim.blocks._on_air import OnAir

_PLACES = {"there": "there", "here": "here", "own": "itself"}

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
        link = _link(args, air)
        pinger = Pinger(air.station, air.wait_for_events, args.size, loopback=args.loopback)
        try:
            for _ in range(args.count):
                _show(pinger.ping(args.interval), report)
        finally:
            if pinger.tally.sent:
                pinger.tally.failures = air.failures
                _summarise(pinger.tally, link, report)
    return 0 if pinger.tally.round_trips else 1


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


def _show(result: Result, report: Report) -> None:
    places = result.readings.items()
    words = [f"{_PLACES[place]} {_words(reading)}" for place, reading in places]
    milliseconds = None if result.seconds is None else 1e3 * result.seconds
    outcome = "no answer" if milliseconds is None else f"{milliseconds:.0f} ms"
    record = {"event": "ping", "number": result.number, "round_trip_ms": milliseconds}
    readings = {place: reading._asdict() for place, reading in places}
    report(f"{result.number}: {'; '.join([outcome, *words])}", record | readings)


def _words(reading: Reading) -> str:
    return f"SNR {reading.snr_db:.1f} dB, {reading.level_db:.0f} dBFS, {round(reading.cfo_hz):+} Hz"


def _link(args: argparse.Namespace, air: "OnAir") -> advice.Link:
    measured = {name: limits["snr_db"] for name, limits in plan.measurements()["presets"].items()}

    def limit_db(wf: Waveform) -> float:
        return advice.limit_db(wf, measured, in_bandwidth=args.bandwidth is not None)

    limits = {name: limit_db(Waveform.preset(name)) for name in PRESETS}
    own, slot = limit_db(options.waveform(args)), air.station.counters().slot
    return advice.Link(own, limits, air.max_cfo_hz, air.radio_delay, slot, args.loopback)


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
                f"heard {_PLACES[place]}: SNR {reading.snr_db:.1f} dB, "
                f"level {reading.level_db:.1f} dBFS, offset {round(reading.cfo_hz):+} Hz"
            )
    record["advice"] = advice.advise(tally, link)
    lines += [textwrap.fill(text, 80, break_on_hyphens=False) for text in record["advice"]]
    report("\n".join(lines), record)
