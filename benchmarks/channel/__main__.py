"""Measures channels and presets, and prints Markdown tables or writes `chirpim plan`'s data."""

import argparse
from pathlib import Path

from chirpim.cli import options

from . import limits, tradeoff
from .tables import TABLES


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.channel", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"{', '.join(TABLES)} (default: all of these), plan to rewrite its data, "
        "or figure to draw them",
    )
    parser.add_argument(
        "--packets", type=options.integer(4, 10**7), default=2000, help="a cost (default: 2000)"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - {*TABLES, "plan", "figure"}:
        parser.error(f"unknown name {', '.join(sorted(unknown))}")
    for name in args.names or TABLES:
        if name == "plan":
            limits.write()
        elif name == "figure":
            tradeoff.draw(Path(__file__).parents[2] / "docs/images/presets.png")
        else:
            TABLES[name](args.packets)


if __name__ == "__main__":
    main()
