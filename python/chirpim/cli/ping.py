"""`chirpim ping`: measures a link, and says what to change."""

import argparse
import json
import math
import statistics
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from chirpim._numbers import rounded
from chirpim.cli import _ping_sweep, _radio_options, options, plan
from chirpim.cli._outlets import never_blocking
from chirpim.cli._ping_sweep import Trial
from chirpim.cli.terminal import count, note
from chirpim.link import MAX_PAYLOAD, Packet, Transmitter
from chirpim.link.channel import hertz
from chirpim.station import advice, ranging
from chirpim.station.ping import MAX_COUNT, MIN_SIZE, STAMPED_SIZE, Answerer, Reading
from chirpim.station.pinger import Pinger, Result
from chirpim.station.ranging import Ranger
from chirpim.station.station import Echo
from chirpim.station.tally import Tally
from chirpim.waveform import Waveform
from chirpim.waveform.presets import ladder, name_of

if TYPE_CHECKING:
    from chirpim.blocks._on_air import OnAir

_PLACES = {"there": "there", "here": "here", "own": "itself"}

Report = Callable[[str, dict[str, Any]], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    role = parser.add_mutually_exclusive_group()
    role.add_argument(
        "--answer",
        action="store_true",
        help="be the far end until Ctrl-C, in every preset unless one is given",
    )
    role.add_argument("--loopback", action="store_true", help="test one radio cabled to itself")
    parser.add_argument("--range", action="store_true", help="measure the distance too")
    parser.add_argument(
        "-c",
        "--count",
        type=options.integer(1, MAX_COUNT),
        default=10,
        metavar="N",
        help="requests to send, in each preset (default: %(default)s)",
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

    if args.range:
        _check_ranging(args)
    ranger = Ranger(args.sample_rate) if args.range else None
    if ranger:  # one more request ends the last exchange
        args.count = min(max(args.count, ranging.LEAST_EXCHANGES) + 1, MAX_COUNT)
        args.size = max(args.size, STAMPED_SIZE)
    if args.answer and args.preset is None and not options.waveform_options(args):
        args.preset = "auto"
    waveforms, more = options.waveforms(args), dict[str, Any](choose_rate=False)
    if (args.range or args.answer) and (args.antennas or 1) == 1:
        more["sounding"] = ranging.is_timed
    with _radio_options.on_air(args, waveforms, must_send=True, **more) as air, never_blocking():
        if args.answer:
            _answer(air, report)
        trials: list[Trial] = []
        try:
            for wf in waveforms:
                _try(wf, trials, args, air, ranger, report)
        finally:
            _show_distances(ranger, report, at_end=True)
            if tried := [trial for trial in trials if trial.tally.sent]:
                _summarise(tried, ranger, report, air.station.offsets[0])
    if ranger:
        return 0 if any(survey.metres for survey in ranger.surveys.values()) else 1
    return 0 if any(trial.tally.trips for trial in trials) else 1


def _check_ranging(args: argparse.Namespace) -> None:
    if args.loopback:
        raise ValueError("--range needs a second station, so it cannot go with --loopback")
    if (args.antennas or 1) > 1:
        raise ValueError(
            "--range needs one antenna: each has its own delay, which cancels only if it hears "
            "both stations' frames"
        )
    if args.preset == "auto" and not args.answer:
        raise ValueError("--range needs one preset; find it with --preset auto alone")


def _try(
    wf: Waveform,
    trials: list[Trial],
    args: argparse.Namespace,
    air: "OnAir",
    ranger: Ranger | None,
    report: Report,
) -> None:
    """Ping in `wf`. Its trial joins `trials` at once, so that Ctrl-C does not lose it."""
    station, sweeps = air.station, args.preset == "auto"
    answerers = max((len(trial.tally.stations()) for trial in trials), default=0)
    pinger = Pinger(
        station,
        air.wait_for_events,
        args.size,
        loopback=args.loopback,
        ranger=ranger,
        waveform=wf,
        answerers=answerers,
    )
    tally, failures = pinger.tally, air.failures
    trials.append(Trial(name_of(wf), tally, _link(wf, args, air)))

    def report_in_place(text: str, record: dict[str, Any]) -> None:
        place = {"preset": name_of(wf), "frequency_offset": station.offsets[0]}
        report(f"{wf} {text}" if sweeps else text, record | place)

    try:
        for _ in range(args.count):
            if sweeps and tally.sent >= _ping_sweep.SILENT_REQUESTS and not tally.trips:
                break
            for result in pinger.ping(args.interval):
                _show(result, report_in_place)
                _show_distances(ranger, report, at_end=False)
    finally:
        counters = station.counters()
        tally.failures = air.failures - failures
        tally.clipped = counters.clipped / max(counters.time * args.sample_rate, 1)


def _answer(air: "OnAir", report: Report) -> None:
    station = air.station
    several = len(station.gears.waveforms) > 1
    note(f"answering pings{' in every preset' if several else ''} until Ctrl-C")
    answerer, responder = Answerer(), ranging.Responder(station.sample_rate)
    while True:
        for event in air.wait_for_events():
            if isinstance(event, Echo | Packet):
                responder.hear(event.packet if isinstance(event, Echo) else event)
            if isinstance(event, Packet) and (answer := answerer.answer(event)):
                answer = answer._replace(stamp=responder.stamp(event))
                wf, offset = event.waveform, event.frequency_offset
                if not station.counters().queued:  # a backlog would only answer too late
                    payload = answer.pack(len(event.payload))
                    try:
                        station.send(payload, waveform=wf, frequency_offset=offset)
                    except ValueError as error:  # a stranger's request must not end the command
                        note(f"cannot answer request {answer.number}: {error}")
                record = {"event": "request", "number": answer.number} | answer.reading._asdict()
                record |= {"preset": name_of(wf), "frequency_offset": offset}
                where = f", in {wf}" * several + f", at {hertz(offset)}" * (
                    len(station.offsets) > 1
                )
                text = f"request {answer.number}: {_words(answer.reading)}{where}"
                report(text, record | {"antenna": event.antenna})


def _show(result: Result, report: Report) -> None:
    places = result.readings.items()
    words = [f"{_PLACES[place]} {_words(reading)}" for place, reading in places]
    milliseconds = None if result.seconds is None else 1e3 * result.seconds
    outcome = "no answer" if milliseconds is None else f"{milliseconds:.0f} ms"
    if result.further:
        outcome = f"another station, {outcome}"
    event = "further_answer" if result.further else "ping"
    record = {"event": event, "number": result.number, "round_trip_ms": milliseconds}
    record["antenna"] = result.antenna
    readings = {place: reading._asdict() for place, reading in places}
    report(f"{result.number}: {'; '.join([outcome, *words])}", record | readings)


def _show_distances(ranger: Ranger | None, report: Report, *, at_end: bool) -> None:
    for number, metres, station in ranger.take_distances(at_end=at_end) if ranger else ():
        text = "discarded: no other exchange confirms its clocks, so samples may have been dropped"
        if metres is not None:
            text = f"distance {rounded(metres, 1):,.1f} m"
        record = {"event": "distance", "number": number, "distance_m": metres, "station": station}
        report(f"{number}: {text}", record)


def _words(reading: Reading) -> str:
    snr_db, level_db = rounded(reading.snr_db, 1), round(reading.level_db)
    return f"SNR {snr_db:.1f} dB, {level_db} dBFS, {round(reading.cfo_hz):+} Hz"


def _link(wf: Waveform, args: argparse.Namespace, air: "OnAir") -> advice.Link:
    measured = {name: plan.sensitivity_db(name, args.fec) for name in ladder(wf)}
    presets = {Waveform.preset(name): name for name in measured}

    def limits(wf: Waveform) -> advice.Limits:
        filled = wf.subcarriers / wf.fft_size
        bandwidth = args.bandwidth or filled * args.sample_rate
        return advice.Limits(
            advice.limit_db(wf, measured, in_bandwidth=args.bandwidth is not None),
            Transmitter(wf, fec=args.fec).burst_length(args.size) * filled / bandwidth,
            plan.drift_borne(presets[wf], bandwidth) if wf in presets else math.inf,
        )

    own, slot = limits(wf), air.station.counters().slot
    each, swept = {name: limits(preset) for preset, name in presets.items()}, args.preset == "auto"
    return advice.Link(own, each, air.max_cfo_hz, air.radio_delay, slot, args.loopback, swept)


def _summarise(trials: list[Trial], ranger: Ranger | None, report: Report, offset: float) -> None:
    preset, tally, link = _ping_sweep.best(trials)
    stations = [_describe(station, link, ranger) for station in tally.stations()]
    lines, record = stations[0] if stations else _describe(tally, link, ranger)
    if len(stations) > 1:  # the counts are of any answer, and the rest is the first station's
        lines, counts = _counts(tally, lost_answers=0)
        record = record | counts
        lines.append(f"{len(stations)} stations answered.")
        for number, (block, _) in enumerate(stations, 1):
            lines += ["", f"station {number}: {block[0]}", *block[1:]]
    record = {"event": "summary"} | record | {"stations": [fields for _, fields in stations]}
    record |= {"preset": preset, "frequency_offset": offset}
    if link.tried_every_preset:
        table, record["presets"] = _ping_sweep.table(trials)
        lines = [*table, *lines]
    report("\n".join(["", *lines]), record)


def _counts(tally: Tally, lost_answers: int) -> tuple[list[str], dict[str, Any]]:
    back = len(times := tally.round_trips)
    record: dict[str, Any] = {"sent": tally.sent, "back": back}
    record |= {"loss": tally.loss, "lost_answers": lost_answers}
    lines = [f"{tally.sent} sent, {back} back, {tally.loss:.0%} lost"]
    if lost_answers:
        lines[-1] += f" (at least {lost_answers} on the way back)"
    if back:
        least, median, most = (1e3 * f(times) for f in (min, statistics.median, max))
        lines.append(f"round trip: {least:.0f} to {most:.0f} ms, median {median:.0f} ms")
        record["round_trip_ms"] = {"least": least, "median": median, "most": most}
    return lines, record


def _describe(
    tally: Tally, link: advice.Link, ranger: Ranger | None
) -> tuple[list[str], dict[str, Any]]:
    lines, record = _counts(tally, tally.lost_answers)
    if tally.trips:
        paths = {"own": tally.here} if link.loopback else {"there": tally.there, "here": tally.here}
        for place, reading in paths.items():
            record[place] = reading._asdict()
            snr_db, level_db = rounded(reading.snr_db, 1), rounded(reading.level_db, 1)
            lines.append(
                f"heard {_PLACES[place]}: SNR {snr_db:.1f} dB, "
                f"level {level_db:.1f} dBFS, offset {round(reading.cfo_hz):+} Hz"
            )
        record["drift_hz_per_s"] = tally.drift_hz_per_s
    record["advice"] = advice.advise(tally, link)
    if ranger:
        _add_distance(tally, ranger, lines, record)
    lines += [textwrap.fill(text, 80, break_on_hyphens=False) for text in record["advice"]]
    return lines, record


def _add_distance(tally: Tally, ranger: Ranger, lines: list[str], record: dict[str, Any]) -> None:
    station = statistics.mode(trip.station for trip in tally.trips) if tally.trips else None
    survey = None if station is None else ranger.surveys[station]
    metres, discarded = (survey.metres, survey.discarded) if survey else ([], 0)
    median = statistics.median(metres) if metres else None
    spread = statistics.stdev(metres) if len(metres) > 1 else None
    record |= {"distance_m": median, "distance_spread_m": spread, "station": station}
    record |= {"exchanges": len(metres), "discarded": discarded}
    if median is not None:
        lines.append(f"distance: median {rounded(median, 1):,.1f} m")
        lines[-1] += "" if spread is None else f", spread {spread:.1f} m"
        lines[-1] += f", from {count(len(metres), 'exchange')}"
        lines[-1] += f"; {discarded} discarded" if discarded else ""
    elif tally.trips:
        record["advice"].insert(0, ranger.trouble(survey))
