"""The flags that say where a simulation runs."""

import argparse

from chirpim.cli import options
from chirpim.study.executors import MAX_WORKERS


def add_executor_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=options.integer(1, MAX_WORKERS),
        metavar="N",
        help="processes (default: one a core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")
