"""The `chirpim` command.

Each subcommand is the module of its name, with `add_arguments(parser)` and `run(args) -> int`.
It reports a user's mistake by raising ValueError, OSError or ImportError, and releases what it
holds in `finally` or `with`, because Ctrl-C, SIGTERM and a closed pipe all arrive as exceptions.
"""

import argparse
import importlib
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from chirpim.cli import _signals
from chirpim.cli.terminal import note

__all__ = ["main"]

_COMMANDS = {
    "loopback": "send a file through a GNU Radio flowgraph and a simulated channel",
    "tx": "turn a file into an IQ recording",
    "rx": "list the packets in an IQ recording or a pipe, and rebuild a sent file",
    "plan": "list what each preset reaches in a channel, and its time on air",
    "ping": "test a link between two radios, and say what to change",
    "tnc": "run a station that other programs talk through, by KISS or IP",
    "air": "simulate a band that stations on this computer share",
    "simulate": "measure error rates against Eb/N0 or SNR",
    "ber": "measure the same error rates through a radio",
    "figures": "draw the figures of the paper",
    "companion": "open GNU Radio Companion with the Chirp-IM blocks",
    "doctor": "check the installation and say how to fix it",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, prog: str, **options: object) -> None:
        # Abbreviated flags would stop working whenever a release adds a similar one.
        super().__init__(prog, allow_abbrev=False, **options)  # type: ignore[arg-type]
        # argparse takes -250k and -2e5 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        note(f"{self.prog}: {message} (see '{self.prog} --help')")
        raise SystemExit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv` (by default the process's own) and return its exit status."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    try:
        with _signals.as_exceptions(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"chirpim: warning: {message}")
            status = _run(sys.argv[1:] if argv is None else list(argv))
            sys.stdout.flush()
            return status
    except KeyboardInterrupt as stop:
        _drain_output()
        return 128 + (stop.signal_number if isinstance(stop, _signals.Stopped) else signal.SIGINT)
    except BrokenPipeError:
        _drain_output()
        return 128 + signal.SIGPIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CHIRPIM_TRACEBACK"):
            raise
        _drain_output()
        note(f"chirpim: {_describe(error)}")
        return 1


def _run(argv: list[str]) -> int:
    parser = _Parser(prog="chirpim", description="Index modulation with circularly-shifted chirps.")
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        subparser = commands.add_parser(name, help=summary, description=description)
        if argv[:1] == [name]:  # the others may need packages that are slow to load, or absent
            command = importlib.import_module(f"{__name__}.{name}")
            command.add_arguments(subparser)
    try:
        args = parser.parse_args(argv)
    except SystemExit as finished:
        return int(finished.code or 0)
    if args.version:
        from chirpim import __version__

        print(f"chirpim {__version__}")
        return 0
    if argv[:1] != [args.command]:
        parser.print_help(sys.stderr)
        return 2
    return int(command.run(args))


def _drain_output() -> None:
    """Flush what can be flushed, so that Python has nothing to complain about at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory"
    return " ".join(line.strip() for line in str(error).splitlines())
