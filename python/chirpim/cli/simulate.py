"""`chirpim simulate`: error rates against Eb/N0 or SNR."""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from chirpim._output import output_file
from chirpim.cli import _simulate_options as flags
from chirpim.cli import _sweep_output, terminal
from chirpim.cli._simulate_options import add_arguments
from chirpim.link.channel import hertz
from chirpim.study import plots, records, sweep
from chirpim.study.checkpoint import Checkpoint, cache_path
from chirpim.study.counts import Point
from chirpim.study.executors import open_executor

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> int:
    formats = {name: _sweep_output.format_of(name) for name in args.output}
    if args.resume:  # it gets every point anyway, and may hold more that must not be lost
        resumed = os.path.realpath(args.resume)
        formats = {name: f for name, f in formats.items() if os.path.realpath(name) != resumed}
    study = _Study(args)
    with ExitStack() as stack:
        files = {name: stack.enter_context(output_file(name)) for name in formats}
        checkpoint = _open_checkpoint(args.resume, list(study.settings.values()))
        try:
            study.measure(checkpoint, _silent if args.json or args.csv else terminal.show)
        except KeyboardInterrupt:
            if checkpoint.path and checkpoint.points:
                kept = terminal.count(len(checkpoint.points), "finished point")
                terminal.note(f"chirpim: kept {kept}; the same command resumes the sweep")
            raise
        finally:
            if not args.resume and not checkpoint.points:
                _discard(checkpoint)
        for name, file in files.items():
            study.write(file, formats[name])
    if args.json or args.csv:
        sys.stdout.write(study.text("json" if args.json else "csv"))
        sys.stdout.flush()
    if not args.resume:
        _discard(checkpoint)
    return 0


class _Study:
    """The points that the command line asks for."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.link = flags.is_link(args)
        self.experiments = flags.experiments(args)
        self.trials, self.errors = flags.stopping_rule(args)
        self.axis = "snr_db" if args.snr else "ebn0_db"
        typed = args.snr or args.ebn0 or [flags.levels("0:8")]
        values = list(dict.fromkeys(value for group in typed for value in group))
        given = (None, values) if args.snr else (values, None)
        self.levels = {name: sweep.levels(e, *given) for name, e in self.experiments.items()}
        self.settings = {
            name: sweep.run_settings(experiment, self.trials, self.errors, args.seed)
            for name, experiment in self.experiments.items()
        }
        self.curves: dict[str, list[Point]] = {name: [] for name in self.experiments}

    def measure(self, checkpoint: Checkpoint, show: Callable[[str], None]) -> None:
        missing = {
            name: [lv for lv in levels if not checkpoint.find(self.settings[name], lv[0])]
            for name, levels in self.levels.items()
        }
        to_do = sum(map(len, missing.values()))
        if reused := sum(map(len, self.levels.values())) - to_do:
            terminal.note(f"chirpim: resuming with {terminal.count(reused, 'finished point')}")
        unit = "packet" if self.link else "symbol"
        with (
            open_executor(self.args.workers, self.args.scheduler) as (executor, workers),
            terminal.progress(to_do * self.trials, unit) as advance,
        ):
            show(_sweep_output.heading(packets=self.link))
            for name, experiment in self.experiments.items():
                self._collect(name, checkpoint, show)
                values = [level[self.axis == "snr_db"] for level in missing[name]]
                sweep.simulate(
                    experiment,
                    values if self.axis == "ebn0_db" else None,
                    snr_db=values if self.axis == "snr_db" else None,
                    trials=self.trials,
                    errors=self.errors,
                    seed=self.args.seed,
                    executor=executor,
                    workers=workers,
                    progress=self._follower(name, checkpoint, show, advance),
                )

    def _follower(
        self,
        name: str,
        checkpoint: Checkpoint,
        show: Callable[[str], None],
        advance: Callable[[int], object],
    ) -> Callable[[Point, bool], None]:
        shown: dict[float, int] = {}

        def follow(point: Point, finished: bool) -> None:
            done = self.trials if finished else point.counts.trials
            advance(done - shown.get(point.ebn0_db, 0))
            shown[point.ebn0_db] = done
            if finished:
                checkpoint.add(self.settings[name], point)
                self._collect(name, checkpoint, show)

        return follow

    def _collect(self, name: str, checkpoint: Checkpoint, show: Callable[[str], None]) -> None:
        """Extend a curve, in the order asked for, as far as its points are finished."""
        curve = self.curves[name]
        for ebn0_db, snr_db in self.levels[name][len(curve) :]:
            saved = checkpoint.find(self.settings[name], ebn0_db)
            if saved is None:
                break
            curve.append(Point(ebn0_db, snr_db, saved.counts))
            show(_sweep_output.row(name, curve[-1]))

    def text(self, file_format: str) -> str:
        rows = [(name, point) for name, curve in self.curves.items() for point in curve]
        if file_format == "txt":
            return "\n".join(
                [
                    _sweep_output.heading(packets=self.link),
                    *(_sweep_output.row(*row) for row in rows),
                    "",
                ]
            )
        saved = [records.to_record(point, self.settings[name]) for name, point in rows]
        return records.to_json(saved) if file_format == "json" else records.to_csv(saved)

    def write(self, file: BinaryIO, file_format: str) -> None:
        if file_format not in plots.FORMATS:
            file.write(self.text(file_format).encode())
            return
        rates = {"loss": "Packet loss"} if self.link else {"ber": "BER", "bler": "BLER"}
        curves = {name: sorted(c, key=lambda p: p.ebn0_db) for name, c in self.curves.items()}
        plots.save_sweep(file, file_format, curves, self.axis, rates, self._title())

    def _title(self) -> str:
        first = next(iter(self.experiments.values()))
        wf = first.waveform
        parts = [first.channel.upper(), f"M = {wf.subcarriers}", f"l = {wf.active}"]
        if self.link:
            parts.append(f"{first.settings()['payload_bytes']}-byte packets")
            parts += map(str, self.args.interferers or [])
        if self.args.backoff_db is not None:
            parts.append(f"{self.args.backoff_db:g} dB back-off, levels at saturation power")
        if self.args.bandwidth or self.axis == "snr_db":
            parts.append(f"in {hertz(self.args.bandwidth or first.sample_rate)}")
        return ", ".join(parts)


def _silent(_line: str) -> None:
    pass


def _open_checkpoint(name: str | None, settings: list[records.Record]) -> Checkpoint:
    if name is not None:
        return Checkpoint(Path(name), settings)
    try:
        path = cache_path(settings)
        try:
            return Checkpoint(path, settings)
        except ValueError as damage:
            terminal.note(f"chirpim: starting afresh: {damage}")
            path.unlink()
            return Checkpoint(path, settings)
    except OSError as error:
        terminal.note(f"chirpim: warning: this sweep can be resumed only with --resume: {error}")
        return Checkpoint(None, settings)


def _discard(checkpoint: Checkpoint) -> None:
    if checkpoint.path:
        with suppress(OSError):
            checkpoint.path.unlink()
