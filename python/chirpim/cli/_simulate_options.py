"""The flags of `chirpim simulate`, and the experiments that they describe."""

import argparse
import math
import re
import warnings
from decimal import Decimal
from typing import Any

from chirpim.cli import _air_options as air
from chirpim.cli import _sweep_output, options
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
PAPER_RATE, RADIO_RATE = 30.72e6, 2e6

_NUMBER = r"[-+]?(?:\d{1,9}\.?\d{0,20}|\.\d{1,20})(?:e[-+]?\d{1,2})?"


def offset_range(text: str) -> tuple[float, bool]:
    """Argument type: a number, and whether a unit shows it to be in hertz."""
    return options.frequency(text), text.strip()[-1].isalpha()


_SYMBOL_FLAGS: air.Flags = {
    "--detector": (
        "detector",
        {"choices": DETECTORS, "help": "mmse is the paper's; rivals ignore it (default: ml)"},
    ),
}
_AMPLIFIER_FLAGS: air.Flags = {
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
_LINK_FLAGS: air.Flags = {
    "--payload-bytes": ("payload_bytes", {"type": int, "metavar": "N", "help": "(default: 32)"}),
    "--fec": ("fec", {"choices": FEC_LEVELS, "help": "the code (default: standard)"}),
    "--bandwidth": (
        "bandwidth",
        {"type": options.rate, "metavar": "HZ", "help": "the channel's width, such as 125k"},
    ),
    "--frequency-offset": (
        "frequency_offset",
        air.HERTZ | {"help": "the channel's centre minus the radio's (default: 0)"},
    ),
    **air.FLAGS,
    "--retune": ("retune_hz", air.HERTZ | {"help": "a jump of the carrier in mid-payload"}),
    "--step": (
        "step_db",
        {"type": float, "metavar": "DB", "help": "a step of gain, and any phase, in mid-payload"},
    ),
    "--max-cfo": (
        "max_cfo",
        {
            "type": offset_range,
            "metavar": "RANGE",
            "help": "of the carrier's error: in hertz with a unit (50k, 900Hz) or with "
            "--bandwidth, else in subcarriers (default: 32 subcarriers; M / 12 with --preset)",
        },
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
        metavar="RATE",
        help="gives seconds and hertz their meaning (default: 30.72M; 2M with --bandwidth)",
    )
    axis = parser.add_mutually_exclusive_group()
    for flag, summary in (
        ("--ebn0", "Eb/N0 as 8, 2,4,6, 0:8 or START:STOP:STEP (default: 0:8)"),
        ("--snr", "SNR in --bandwidth, or else in the sample rate, typed likewise"),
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
    air.add_flags(parser.add_argument_group("amplifier"), _AMPLIFIER_FLAGS)

    group = parser.add_argument_group("symbols, with known timing and channel")
    add = group.add_argument
    add("--symbols", type=count, metavar="N", help=f"most a point (default: {DEFAULT_SYMBOLS})")
    air.add_flags(group, _SYMBOL_FLAGS)

    group = parser.add_argument_group("packets, through the full link")
    add = group.add_argument
    add("--link", action="store_true", help="measure packet loss; --packets implies it")
    add("--packets", type=count, metavar="N", help=f"most a point (default: {DEFAULT_PACKETS})")
    air.add_flags(group, _LINK_FLAGS)

    options.add_waveform_arguments(parser, chirp=False)

    group = _sweep_output.add_arguments(parser)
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
    rate = args.sample_rate or (RADIO_RATE if args.bandwidth else PAPER_RATE)
    keywords: dict[str, Any] = {"channel": args.channel, "sample_rate": rate}
    keywords |= air.typed(args, own | _AMPLIFIER_FLAGS)
    keywords.pop("max_cfo", None)

    made: dict[str, SymbolExperiment | PacketExperiment] = {}
    for scheme in args.scheme or ["linear"]:
        if not link:
            waveform = Waveform(chirp=chirp_of(scheme), **options.waveform_options(args))
            made[scheme] = SymbolExperiment(waveform, scheme=scheme, **keywords)
        elif scheme in ("ofdm-im", "rm"):
            raise ValueError(f"the link has no {scheme} scheme: use linear or sinusoidal")
        else:
            made[scheme] = _packets(args, scheme, keywords)
    return made


def _packets(args: argparse.Namespace, scheme: str, keywords: dict[str, Any]) -> PacketExperiment:
    waveform = options.waveform(args, Waveform(chirp=chirp_of(scheme)))
    offsets: dict[str, Any] = {}
    if args.max_cfo:
        value, has_unit = args.max_cfo
        offsets["max_cfo_hz" if has_unit or args.bandwidth else "max_cfo_subcarriers"] = value
    elif args.preset:  # the same share of the band as the default's
        offsets["max_cfo_subcarriers"] = waveform.subcarriers / 12
    experiment = PacketExperiment(waveform, **keywords, **offsets)
    if experiment.cfo_range_hz > (searched := experiment.new_receiver().max_cfo_hz):
        warnings.warn(
            f"carrier errors reach {experiment.cfo_range_hz:,.0f} Hz, and the receiver looks only "
            f"{searched:,.0f} Hz away; --max-cfo with a unit sets both",
            stacklevel=1,
        )
    return experiment
