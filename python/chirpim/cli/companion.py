"""`chirpim companion`: GNU Radio Companion, with this installation's blocks."""

import argparse
import importlib
import os
import signal
import stat
import sys
from collections.abc import Callable
from pathlib import Path

from chirpim._resources import block_directory, example_directory
from chirpim.cli.terminal import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="a flowgraph to open, or the name of an example, such as qt_loopback or usrp_tx",
    )


def run(args: argparse.Namespace) -> int:
    flowgraphs = [str(_flowgraph(name)) for name in args.files]
    paths = [str(block_directory()), os.environ.get("GRC_BLOCKS_PATH")]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, paths))
    sys.argv = ["gnuradio-companion", *flowgraphs]
    companion = _load_companion()
    if not flowgraphs:
        note(f"the examples are in {example_directory()}: {', '.join(_examples())}")

    # GTK would print and then ignore the exception that these raise.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    if stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    companion()
    return 0


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(example_directory().glob("*.grc"))}


def _flowgraph(name: str) -> Path:
    if os.path.isfile(name):
        return Path(name).absolute()
    examples = _examples()
    if example := examples.get(name.removeprefix("examples/").removesuffix(".grc")):
        return example
    raise ValueError(f"{name} is neither a file nor one of the examples: {', '.join(examples)}")


def _load_companion() -> Callable[[], object]:
    """Companion runs flowgraphs with its own interpreter, so it has to start in this one."""
    try:
        import gi
        from gnuradio.grc.main import main

        importlib.import_module("gnuradio.chirpim")  # or every block would show an error
        gi.require_version("Gtk", "3.0")
        from gi.repository import Gtk
    except (ImportError, ValueError) as error:
        raise ImportError(
            f"GNU Radio Companion cannot start in this Python ({error}); "
            "'chirpim doctor' says what to install"
        ) from error
    if not Gtk.init_check()[0]:
        raise OSError("Companion needs a display; run it on a desktop, or connect with ssh -X")
    companion: Callable[[], object] = main
    return companion
