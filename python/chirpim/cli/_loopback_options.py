"""The flags of `chirpim loopback`."""

import argparse
import math

from chirpim.cli import _air_options as air
from chirpim.cli import options

DEFAULT_CFO_SUBCARRIERS = 4.3
_MAX_TAPS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the file to send; - is standard input")
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="where to write the file if it arrives intact"
    )
    options.add_transfer_arguments(parser)
    options.add_channel_arguments(parser, receive=True, several=False)
    group = parser.add_argument_group(
        "the simulated air", "Without --bandwidth, --frequency-offset means --cfo."
    )
    level = group.add_mutually_exclusive_group()
    level.add_argument(
        "--ebn0",
        type=options.number(-50, 200),
        default=8.0,
        metavar="DB",
        help="a whole burst's energy for each payload bit, over the noise density (default: 8)",
    )
    level.add_argument(
        "--snr",
        type=options.number(-100, 200),
        metavar="DB",
        help="signal over noise power in --bandwidth, or else in the sample rate",
    )
    group.add_argument(
        "--sample-rate",
        type=options.rate,
        default=2.4e6,
        metavar="RATE",
        help="gives hertz their meaning; nothing is throttled (default: 2.4M)",
    )
    group.add_argument(
        "--cfo",
        type=options.frequency,
        metavar="HZ",
        help=f"the carrier's error (default: {DEFAULT_CFO_SUBCARRIERS} subcarriers)",
    )
    group.add_argument(
        "--clock-ppm",
        type=options.number(-10_000, 10_000),
        default=20.0,
        metavar="PPM",
        help="how fast the transmitter's sample clock runs (default: 20)",
    )
    group.add_argument(
        "--taps",
        type=_taps,
        default="1,0,0.3j,0,0,-0.2",
        metavar="A,B,...",
        help="complex path gains a sample apart, scaled to unit energy (default: %(default)s)",
    )
    air.add_flags(group, air.FLAGS)
    group.add_argument(
        "--seed", type=options.integer(1, 2**31 - 1), default=1, help="of the air (default: 1)"
    )
    options.add_waveform_arguments(parser)


def _taps(text: str) -> list[complex]:
    try:
        words = text.strip().strip("[]").replace(" ", "").split(",")
        taps = [complex(word) for word in words]
        norm = math.hypot(*map(abs, taps))
    except (ValueError, OverflowError):
        norm = math.nan
    if not 0 < norm < math.inf or len(taps) > _MAX_TAPS:
        raise argparse.ArgumentTypeError(
            f"{text[:40]!r} is not 1 to {_MAX_TAPS} finite gains, not all zero, like 1,0,0.3-0.1j"
        )
    return [tap / norm for tap in taps]
