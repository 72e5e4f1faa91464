"""Measures packet loss in a busy band and in motion, and prints it as Markdown tables."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from chirpim import FEC_LEVELS
from chirpim.cli import options
from chirpim.study import process_pool

from ..speed import table
from . import rows
from .recorded import RecordingAlone
from .scenes import Row
from .tally import Tally, play

_BATCH = 50  # scenes
_LISTED_LOSSES = 8
_COLUMNS = ("lost", "wrong", "phantom", "ns a sample", "floors")


def parser_for(tables: dict[str, tuple[str, list[Row]]]) -> argparse.ArgumentParser:
    listing = [
        f"  {name}: {' '.join(dict.fromkeys(row.name for row in table_rows))}"
        for name, (_, table_rows) in tables.items()
    ]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.loss",
        description=__doc__,
        epilog="\n".join(["tables and their rows:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="tables or rows (default: all)")
    add("--only", action="append", default=[], metavar="TEXT", help="points whose label has this")
    add("--packets", type=options.integer(1, 10**7), default=300, help="a point (default: 300)")
    add("--fec", choices=FEC_LEVELS, default="standard", help="(default: standard)")
    add("--seed", type=options.integer(0, 2**63), default=1, help="(default: 1)")
    add("--workers", type=options.integer(1, 1024), default=1, help="processes (default: 1)")
    add("--each", action="store_true", help="a line for each point, with its first lost scenes")
    add("--recordings", nargs="+", default=[], metavar="FILE", help="use these as the noise")
    add(
        "--ebn0",
        type=float,
        default=rows.RECORDING_EBN0_DB,
        metavar="DB",
        help="over the quiet noise floor of each recording (default: %(default)s)",
    )
    return parser


def choose(args: argparse.Namespace, name: str, table_rows: list[Row]) -> Iterator[Row]:
    for row in table_rows:
        points = {
            label: replace(point, experiment=replace(point.experiment, fec=args.fec))
            for label, point in row.points.items()
            if all(text in f"{row.label}: {label}" for text in args.only)
        }
        if points and (not args.names or {name, row.name} & set(args.names)):
            yield row._replace(points=points)


def measure(args: argparse.Namespace, row: Row, run: Callable[..., Iterator[Tally]]) -> None:
    pending = {}
    for label, point in row.points.items():
        scenes = range(1 if isinstance(point, RecordingAlone) else args.packets)
        batches = [
            (point, f"{row.label}: {label}", args.seed, scenes[first : first + _BATCH])
            for first in scenes[::_BATCH]
        ]
        pending[label] = run(play, *zip(*batches, strict=True))
    tallies = {label: sum(batches, Tally()) for label, batches in pending.items()}
    if args.each:
        for label, tally in tallies.items():
            listed = f" {list(tally.lost[:_LISTED_LOSSES])}" if tally.lost else ""
            show(f"{row.label}: {label}", _share(tally) + listed, [tally])
    else:
        shares = [f"{label}: {_share(tally)}" for label, tally in tallies.items() if tally.sent]
        show(row.label, "; ".join(shares), list(tallies.values()))


def show(label: str, lost: str, tallies: list[Tally]) -> None:
    """The counts are sums; the cost is that of the dearest point."""
    total = sum(tallies, Tally())
    nanoseconds = max(1e9 * tally.seconds / tally.samples for tally in tallies)
    floors = max(tally.floors_a_symbol for tally in tallies)
    table.row(label, lost, total.wrong, total.phantoms, nanoseconds, floors)


def _share(tally: Tally) -> str:
    return f"{len(tally.lost) / tally.sent:.1%}" if tally.sent else ""


def main() -> int:
    tables = rows.tables()
    parser = parser_for(tables)
    args = parser.parse_args()
    known = {*tables, *(row.name for _, table_rows in tables.values() for row in table_rows)}
    if unknown := sorted(set(args.names) - known):
        parser.error(f"no table or row is named {unknown[0]!r}; --help lists them")
    if args.recordings:
        args.names.append("recordings")
        title = f"Recordings as the noise: 32 bytes, Eb/N0 {args.ebn0:g} dB over the quiet floor"
        try:
            tables["recordings"] = title, list(rows.recordings(args.recordings, args.ebn0))
        except (OSError, ValueError) as error:
            parser.error(str(error))
    chosen = {title: list(choose(args, name, listed)) for name, (title, listed) in tables.items()}
    if not any(chosen.values()):
        parser.error("--only leaves no point to measure")
    with ExitStack() as stack:
        run = stack.enter_context(process_pool(args.workers)).map if args.workers > 1 else map
        for title, table_rows in chosen.items():
            if table_rows:
                table.heading(title, f"{args.packets:,} packets a point", *_COLUMNS)
            for row in table_rows:
                measure(args, row, run)
    return 0


if __name__ == "__main__":
    sys.exit(main())
