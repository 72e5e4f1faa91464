"""The flags of `chirpim ber`."""

import argparse
from typing import Any

from chirpim.cli import _radio_options, _simulate_options, _sweep_output, options
from chirpim.framing.format import PILOT_SPACING, SYMBOLS
from chirpim.framing.framer import GAIN
from chirpim.radios.names import FORMS, Radio
from chirpim.study.radio_steps import LEAST_GAIN
from chirpim.study.schemes import SCHEMES
from chirpim.waveform import DETECTORS

_SYMBOLS_A_POINT = 20_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    role = parser.add_mutually_exclusive_group(required=True)
    for flag, summary in (
        ("--loopback", "send and receive here, and set each level by measuring it"),
        ("--send", "only send; the other end runs --receive"),
        ("--receive", "only receive; the frames say which scheme and step they belong to"),
    ):
        role.add_argument(flag, action="store_true", help=summary)

    add = parser.add_argument_group("what is sent").add_argument
    names: dict[str, Any] = {"type": str.lower, "choices": SCHEMES}
    add("--scheme", nargs="+", action="extend", help="(default: linear)", **names)
    add(
        "--ebn0",
        type=_simulate_options.levels,
        nargs="+",
        action="extend",
        metavar="DB",
        help="Eb/N0 as 8, 2,4,6, 0:8 or START:STOP:STEP (default: 0:6)",
    )
    add(
        "--symbols",
        type=_simulate_options.count,
        default=_SYMBOLS_A_POINT,
        metavar="N",
        help="a point, rounded up to whole frames (default: %(default)s)",
    )
    add(
        "--gain",
        type=options.number(LEAST_GAIN, 1),
        default=GAIN,
        help="the signal's RMS amplitude at most, where full scale is 1 (default: %(default)s)",
    )
    add(
        "--link-snr",
        type=options.number(-100, 200),
        metavar="DB",
        help="with --send: the figure that --receive prints, which puts the levels where --ebn0 "
        "asks (default: the highest level is sent at full gain)",
    )

    add = parser.add_argument_group("frames and detection").add_argument
    for flag, default, summary in (
        ("--frame-symbols", SYMBOLS, "symbols in a frame"),
        ("--pilot-spacing", PILOT_SPACING, "symbols between pilots"),
    ):
        add(flag, type=int, default=default, metavar="N", help=f"{summary} (default: {default})")
    add("--detector", choices=DETECTORS, default="ml", help="mmse is the paper's (default: ml)")

    _radio_options.add_device_arguments(parser)
    options.add_channel_arguments(
        parser, receive=True, several=False, width="a third of the sample rate, given --frequency"
    )
    options.add_waveform_arguments(parser, chirp=False)
    _sweep_output.add_arguments(parser)


def channel(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Framer` and `Synchronizer`. On a tuned radio, the default avoids DC."""
    bandwidth = args.bandwidth
    if bandwidth is None and args.frequency is not None:
        bandwidth = _radio_options.NARROW * args.sample_rate
    offset = args.frequency_offset
    return {
        "symbols": args.frame_symbols,
        "pilot_spacing": args.pilot_spacing,
        "sample_rate": args.sample_rate,
        "bandwidth": bandwidth,
        "frequency_offset": _radio_options.usual_offset(args, bandwidth)
        if offset is None
        else offset,
    }


def radios(args: argparse.Namespace, offset: float) -> tuple[Radio | None, Radio | None]:
    """The one that receives and the one that sends, as far as this end does either."""
    if args.link_snr is not None and not args.send:
        raise ValueError("--link-snr needs --send: an end that receives measures it")
    if args.send and (args.json or args.csv or args.output):
        raise ValueError("the results are at the other end: give --json, --csv or -o to --receive")
    centre = None if args.frequency is None else args.frequency - offset

    def radio(side: str) -> Radio:
        name, gain, antenna = (getattr(args, f"{side}_{x}") for x in ("radio", "gain", "antenna"))
        if not (name or args.radio):
            raise ValueError(f"give --radio or --{side}-radio: {FORMS}")
        return Radio(name or args.radio, args.sample_rate, centre, gain, antenna)

    return None if args.send else radio("rx"), None if args.receive else radio("tx")
