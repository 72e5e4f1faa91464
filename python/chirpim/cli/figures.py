"""`chirpim figures`: draw the figures of the paper, and print its numbers beside ours."""

import argparse
from pathlib import Path
from typing import Any

from chirpim._output import output_file
from chirpim.cli import terminal
from chirpim.cli._executor_options import add_executor_arguments
from chirpim.study import plots
from chirpim.study.checkpoint import Checkpoint
from chirpim.study.executors import open_executor
from chirpim.study.figures import claims, curves, error_figures, signal_figures

_SIGNAL_FIGURES = {
    "golay": signal_figures.golay,
    "tradeoff": signal_figures.tradeoff,
    "signals": signal_figures.signals,
    "pmepr": signal_figures.pmepr,
}
_ERROR_FIGURES = {
    "ber": error_figures.ber,
    "bler": error_figures.bler,
    "ml": error_figures.ml,
    "amplifier": error_figures.amplifier,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="figures",
        metavar="FOLDER",
        help="for the pictures and their points, which a second run reuses (default: figures)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer symbols: rougher, but faster")
    parser.add_argument(
        "--format", type=str.lower, choices=plots.FORMATS, default="png", help="(default: png)"
    )
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> int:
    plots.figure_class()  # a missing matplotlib is reported before the work
    effort, prefix = (curves.QUICK, "quick") if args.quick else (curves.FULL, "paper")
    folder = Path(args.output)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and a folder is needed")
    folder.mkdir(parents=True, exist_ok=True)
    settings = [curve.settings(effort) for curve in curves.all_curves()]
    checkpoint = Checkpoint(folder / f"{prefix}-points.json", settings)

    def save(name: str, figure: Any) -> None:
        path = folder / f"{prefix}-{name}.{args.format}"
        with output_file(path) as file:
            figure.savefig(file, format=args.format)
        terminal.note(f"wrote {path}")

    try:
        for name, draw_signals in _SIGNAL_FIGURES.items():
            save(name, draw_signals(effort))
        terminal.note(f"measuring {len(settings)} curves; their points go to {checkpoint.path}")
        with (
            open_executor(args.workers, args.scheduler) as (executor, workers),
            terminal.progress(len(settings), "curve") as advance,
        ):
            results = curves.measure(effort, checkpoint, executor, workers, lambda: advance(1))
    except KeyboardInterrupt:
        terminal.note("chirpim: the same command goes on from the points finished so far")
        raise
    for name, draw_errors in _ERROR_FIGURES.items():
        save(name, draw_errors(results, effort))
    print(claims.tables(results, effort))
    return 0
