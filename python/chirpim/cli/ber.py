"""`chirpim ber`: the paper's error-rate curves, measured through radios."""

import argparse
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from chirpim._output import output_file
from chirpim.cli import _ber_options as flags
from chirpim.cli import _radio_options, _signals, _sweep_output, terminal
from chirpim.cli._ber_options import add_arguments
from chirpim.cli._ber_results import HEADING, Results
from chirpim.cli._ber_run import Run
from chirpim.framing import Synchronizer
from chirpim.radios.air import Air
from chirpim.radios.air_link import DEFAULT_PORT, HOST
from chirpim.radios.band import Band
from chirpim.radios.names import Radio, RadioName
from chirpim.study import SymbolExperiment
from chirpim.study.meter import Reading
from chirpim.study.radio_steps import Step

__all__ = ["add_arguments", "run"]

_OWN_AIR_SNR_DB = 20  # leaves room for DFT-s-OFDM-IM, whose peaks cost it 20 dB


def run(args: argparse.Namespace) -> int:
    formats = {name: _sweep_output.format_of(name) for name in args.output}
    channel = flags.channel(args)
    rx, tx = flags.radios(args, channel["frequency_offset"])
    radio = " to ".join(dict.fromkeys(str(end.name) for end in (tx, rx) if end))
    settings = {name: channel[name] for name in ("sample_rate", "bandwidth", "pilot_spacing")}
    results = Results(settings | {"frame_symbols": args.frame_symbols, "radio": radio})

    def found(experiment: SymbolExperiment, step: Step, reading: Reading) -> None:
        results.add(experiment, step, reading)
        if not (args.json or args.csv):
            terminal.show(f"{HEADING}\n" * (len(results.rows) == 1) + results.rows[-1])

    measurement = Run(args, channel, found)
    stopped: BaseException | None = None
    with ExitStack() as stack:
        files = {name: stack.enter_context(output_file(name)) for name in formats}
        try:
            sync = Synchronizer(measurement.waveform("rm"), max_cfo_hz=args.max_cfo, **channel)
            _measure(args, measurement, sync, rx, tx)
        except (KeyboardInterrupt, OSError, ValueError) as reason:
            if not results.records:
                raise
            stopped = reason  # the points that were measured are still written
        if not (results.records or args.send):
            raise ValueError("no point was measured")
        for name, file in files.items():
            results.write(file, formats[name])
    if args.json or args.csv:
        sys.stdout.write(results.text("json" if args.json else "csv"))
    if stopped:
        raise stopped
    return 0


def _measure(
    args: argparse.Namespace,
    measurement: Run,
    sync: Synchronizer,
    rx: Radio | None,
    tx: Radio | None,
) -> None:
    with _signals.held_back():  # GNU Radio's imports swallow exceptions
        from chirpim.blocks._frame_link import FrameLink

    with ExitStack() as stack:
        if rx and tx and rx.name == tx.name == RadioName.parse("sim") and not _air_is_running():
            name = stack.enter_context(_own_air())
            rx, tx = replace(rx, name=name), replace(tx, name=name)
        stack.enter_context(_radio_options.log_on_standard_error())
        link = FrameLink(rx, tx, sync)
        try:
            if args.receive:
                terminal.note("waiting for the sender's frames")
                measurement.receive(link, sync.advice())
            else:
                (measurement.send if args.send else measurement.loop_back)(link)
        finally:
            with _signals.held_back():  # Python aborts if it ends under a running flowgraph
                link.close()


def _air_is_running() -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, DEFAULT_PORT)) == 0


@contextmanager
def _own_air() -> Iterator[RadioName]:
    terminal.note("no `chirpim air` is running, so this command simulates the radio itself")
    done = threading.Event()
    with closing(Air(Band(_OWN_AIR_SNR_DB, 0, None), 0, lambda _news: None)) as air:

        def play() -> None:
            while not done.is_set():
                air.step()

        (player := threading.Thread(target=play)).start()
        try:
            yield RadioName("sim", str(air.port))
        finally:
            done.set()
            player.join()
