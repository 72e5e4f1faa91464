"""The flags of `chirpim simulate`, and the experiments that they describe."""

import argparse
import math
import re
from decimal import Decimal
from typing import Any

from chirpim.cli import options
from chirpim.cli._executor_options import add_executor_arguments
from chirpim.link import FEC_LEVELS
from chirpim.study.channels import CHANNELS
from chirpim.study.packets import PacketExperiment
from chirpim.study.schemes import SCHEMES, chirp_of
from chirpim.study.symbols import SymbolExperiment
from chirpim.waveform import DETECTORS, Waveform

MAX_POINTS = 1000
DEFAULT_SYMBOLS = 200_000
DEFAULT_PACKETS = 2000
DEFAULT_ERRORS = 200

_NUMBER = r"[-+]?(?:\d{1,9}\.?\d{0,20}|\.\d{1,20})(?:e[-+]?\d{1,2})?"

# flag: (keyword of the experiment, arguments of add_argument)
_Flags = dict[str, tuple[str, dict[str, Any]]]
_SYMBOL_FLAGS: _Flags = {
    "--detector": (
        "detector",
        {"choices": DETECTORS, "help": "mmse is the paper's; rivals ignore it (default: ml)"},
    ),
    "--backoff": (
        "backoff_db",
        {
            "type": float,
            "metavar": "DB",
            "help": "add a Rapp amplifier, driven this far below saturation; "
            "levels then refer to its saturation power",
        },
    ),
    "--smoothness": (
        "smoothness",
        {"type": float, "metavar": "P", "help": "the amplifier's Rapp exponent (default: 3)"},
    ),
}
_HERTZ = {"type": options.frequency, "metavar": "HZ"}
_LINK_FLAGS: _Flags = {
    "--payload-bytes": ("payload_bytes", {"type": int, "metavar": "N", "help": "(default: 32)"}),
    "--fec": ("fec", {"choices": FEC_LEVELS, "help": "code strength (default: standard)"}),
    "--doppler": ("doppler_hz", _HERTZ | {"help": "largest Doppler shift (default: 0)"}),
    "--linewidth": ("linewidth_hz", _HERTZ | {"help": "oscillator linewidth (default: 0)"}),
    "--max-cfo": (
        "max_cfo_subcarriers",
        {"type": float, "metavar": "SUBCARRIERS", "help": "frequency offset range (default: 32)"},
    ),
    "--max-clock-ppm": (
        "max_clock_ppm",
        {"type": float, "metavar": "PPM", "help": "clock error range (default: 50)"},
    ),
    "--max-gap": (
        "max_gap",
        {"type": int, "metavar": "SAMPLES", "help": "longest gap between packets (default: 4096)"},
    ),
}


def levels(text: str) -> list[float]:
    """Argument type: decibels, as 8 or 2,4,6 or START:STOP or START:STOP:STEP, STOP included."""
    values: list[float] = []
    typed = text.lower().replace("\N{MINUS SIGN}", "-").replace("db", "")
    for item in typed.strip(", ").split(","):
        parts = [part.strip() for part in item.split(":")]
        if len(parts) > 3 or not all(re.fullmatch(_NUMBER, part) for part in parts):
            raise argparse.ArgumentTypeError(f"{text!r} is not like 8, 2,4,6, 0:8 or 0:8:0.5")
        start, stop = Decimal(parts[0]), Decimal(parts[min(1, len(parts) - 1)])
        step = Decimal(parts[2] if len(parts) == 3 else 1)
        if stop < start or step <= 0 or (len(parts) == 3 and step > stop - start > 0):
            raise argparse.ArgumentTypeError(f"{item!r} is not a rising range START:STOP:STEP")
        steps = math.floor((stop - start) / step)
        if len(values) + steps >= MAX_POINTS:
            raise argparse.ArgumentTypeError(f"{text!r} has more than {MAX_POINTS} points")
        values += [float(start + step * i) for i in range(steps + 1)]
    return values


def count(text: str) -> int:
    """Argument type: a number of trials or errors, as 30000, 3e4 or 30k."""
    try:
        value = options.frequency(text)
    except argparse.ArgumentTypeError:
        value = 0
    if not 1 <= value <= 1e15 or value % 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a count like 30000, 3e4 or 30k")
    return int(value)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names: dict[str, Any] = {"type": str.lower}
    add("--scheme", nargs="+", action="extend", choices=SCHEMES, help="(default: linear)", **names)
    add("--channel", choices=CHANNELS, default="awgn", help="(default: awgn)", **names)
    add(
        "--sample-rate",
        type=options.rate,
        default=30.72e6,
        metavar="RATE",
        help="turns path delays, Doppler and linewidth into samples (default: 30.72M)",
    )
    axis = parser.add_mutually_exclusive_group()
    for flag, summary in (
        ("--ebn0", "Eb/N0 as 8, 2,4,6, 0:8 or START:STOP:STEP (default: 0:8)"),
        ("--snr", "signal over noise power per sample, typed likewise"),
    ):
        axis.add_argument(flag, type=levels, nargs="+", action="extend", metavar="DB", help=summary)
    add(
        "--errors",
        type=count,
        metavar="N",
        help=f"end a point after this many wrong symbols or lost packets (default: "
        f"{DEFAULT_ERRORS}; no limit if --symbols or --packets is given)",
    )
    add("--seed", type=options.integer(0, 2**64), default=0, help="(default: 0)")

    add = parser.add_argument_group("symbols, with known timing and channel").add_argument
    add("--symbols", type=count, metavar="N", help=f"most a point (default: {DEFAULT_SYMBOLS})")
    for flag, (name, details) in _SYMBOL_FLAGS.items():
        add(flag, dest=name, **details)

    add = parser.add_argument_group("packets, through the full link").add_argument
    add("--link", action="store_true", help="measure packet loss; --packets implies it")
    add("--packets", type=count, metavar="N", help=f"most a point (default: {DEFAULT_PACKETS})")
    for flag, (name, details) in _LINK_FLAGS.items():
        add(flag, dest=name, **details)

    options.add_waveform_arguments(parser, chirp=False)

    group = parser.add_argument_group("results")
    printed = group.add_mutually_exclusive_group()
    printed.add_argument("--json", action="store_true", help="print JSON instead of a table")
    printed.add_argument("--csv", action="store_true", help="print CSV instead of a table")
    group.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="also write a .json, .csv, .txt, .png, .pdf or .svg file; may be repeated",
    )
    group.add_argument(
        "--resume",
        metavar="FILE",
        help="take finished points from this JSON file and add new ones to it "
        "(default: a file in the cache, removed when the sweep is complete)",
    )
    add_executor_arguments(parser)


def is_link(args: argparse.Namespace) -> bool:
    return bool(args.link or args.packets)


def stopping_rule(args: argparse.Namespace) -> tuple[int, int | None]:
    """The most trials, and the errors that end a point."""
    if typed := args.packets or args.symbols:
        return typed, args.errors
    return DEFAULT_PACKETS if is_link(args) else DEFAULT_SYMBOLS, args.errors or DEFAULT_ERRORS


def experiments(args: argparse.Namespace) -> dict[str, SymbolExperiment | PacketExperiment]:
    """An experiment for each scheme. A flag that would have no effect is refused."""
    link = is_link(args)
    own, foreign = (_LINK_FLAGS, _SYMBOL_FLAGS) if link else (_SYMBOL_FLAGS, _LINK_FLAGS)
    stray = [flag for flag, (name, _) in foreign.items() if getattr(args, name) is not None]
    if link and args.symbols:
        stray.append("--symbols")
    if stray:
        raise ValueError(f"{stray[0]} {'does not apply to the link' if link else 'needs --link'}")
    if args.smoothness is not None and args.backoff_db is None:
        raise ValueError("--smoothness needs --backoff")
    keywords = {name: v for name, _ in own.values() if (v := getattr(args, name)) is not None}
    keywords |= {"channel": args.channel, "sample_rate": args.sample_rate}

    made: dict[str, SymbolExperiment | PacketExperiment] = {}
    for scheme in args.scheme or ["linear"]:
        waveform = Waveform(chirp=chirp_of(scheme), **options.waveform_options(args))
        if not link:
            made[scheme] = SymbolExperiment(waveform, scheme=scheme, **keywords)
        elif scheme in ("ofdm-im", "rm"):
            raise ValueError(f"the link has no {scheme} scheme: use linear or sinusoidal")
        else:
            made[scheme] = PacketExperiment(waveform, **keywords)
    return made
