# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of `ping` and `tnc` that set up the modem, whichever radio it has."""

import argparse
import re
from typing import Any

from chirpim.link import FEC_LEVELS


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
        "--fec", choices=FEC_LEVELS, default="standard", help="code strength (default: standard)"
    )


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `transceiver` that these flags give."""
    return {"fec": args.fec, "duty_cycle": args.duty_cycle}


def _share(text: str) -> float:
    # A bare 0.1 could be 10% or 0.1%, and both are limits somewhere.
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*%", text.strip())
    if not (match and 0 < float(match[1]) <= 100):
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage with its sign, like 1%")
    return float(match[1]) / 100
