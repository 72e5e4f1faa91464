"""How `simulate` and `ber` show and save their points."""

import argparse
import os

from chirpim._numbers import rounded
from chirpim.study import plots
from chirpim.study.counts import Point

_FORMATS = ("json", "csv", "txt", *plots.FORMATS)


def add_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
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
    return group


def format_of(name: str) -> str:
    file_format = os.path.splitext(name)[1][1:].lower()
    if file_format not in _FORMATS:
        raise ValueError(f"{name}: the name must end in one of .{' .'.join(_FORMATS)}")
    if file_format in plots.FORMATS:
        plots.figure_class()  # a missing matplotlib is reported before the work
    return file_format


def heading(*, packets: bool = False) -> str:
    start = f"{'scheme':<13} {'Eb/N0':>6} {'SNR':>7} "
    if packets:
        return f"{start}{'packets':>10} {'lost':>7} {'loss':>9}  95% interval      wrong"
    rates = f"{'BLER':>9}  95% interval    {'BER':>9}  95% interval"
    return f"{start}{'symbols':>10} {'errors':>7} {rates}"


def row(name: str, point: Point) -> str:
    counts = point.counts
    last = _rate(counts.ber, counts.ber_interval) if counts.bits else f"{counts.wrong:6}"
    return (
        f"{name:<13} {rounded(point.ebn0_db, 2):6.2f} {rounded(point.snr_db, 2):7.2f} "
        f"{counts.trials:10} {counts.errors:7} "
        f"{_rate(counts.error_rate, counts.error_interval)} {last}"
    )


def _rate(value: float, interval: tuple[float, float]) -> str:
    return f"{value:9.2e}  {interval[0]:.1e} {interval[1]:.1e}"
