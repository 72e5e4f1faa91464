# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of `ping` and `tnc` that set up the modem, whichever radio it has."""

import argparse
import re
from typing import Any

from chirpim.link import FEC_LEVELS
from chirpim.station.station import MAX_DUTY_WINDOW

_SECONDS_IN = {"": 1, "s": 1, "min": 60, "h": 3600}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("station")
    group.add_argument(
        "--duty-cycle",
        type=_share,
        default=1.0,
        metavar="PERCENT",
        help="the largest share of the time to spend sending, such as 1%%",
    )
    group.add_argument(
        "--duty-window",
        type=_window,
        default=3600.0,
        metavar="TIME",
        help="the share holds in any stretch this long; 0 rests after each burst (default: 1h)",
    )
    group.add_argument(
        "--swap-iq", action="store_true", help="exchange I and Q, in receiving and in sending"
    )
    group.add_argument(
        "--fec",
        choices=FEC_LEVELS,
        default="standard",
        help="the code; tnc --preset auto uses it only for stations that send no reports "
        "(default: standard)",
    )


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `transceiver` that these flags give."""
    return {name: getattr(args, name) for name in ("fec", "duty_cycle", "duty_window", "swap_iq")}


def _window(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(s|min|h|)", text.strip().lower())
    if not match or (seconds := float(match[1]) * _SECONDS_IN[match[2]]) > MAX_DUTY_WINDOW:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 3600, 10min or 1h, up to a week")
    return seconds


def _share(text: str) -> float:
    # A bare 0.1 could be 10% or 0.1%, and both are limits somewhere.
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*%", text.strip())
    if not (match and 0 < float(match[1]) <= 100):
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage with its sign, like 1%")
    return float(match[1]) / 100
