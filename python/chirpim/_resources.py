# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the Companion block definitions and the examples are, however chirpim was installed."""

import sys
from pathlib import Path

MARKER_BLOCK = "variable_chirpim_waveform.block.yml"
_PACKAGE = Path(__file__).resolve().parent


def block_directory() -> Path:
    """The folder that holds this installation's ``*.block.yml`` files."""
    return _locate("grc", "share/gnuradio/grc/blocks", MARKER_BLOCK)


def example_directory() -> Path:
    """The folder that holds this installation's example flowgraphs."""
    return _locate("examples", "share/gnuradio/examples/chirpim", "*.grc")


def _locate(in_checkout: str, in_prefix: str, pattern: str) -> Path:
    # CMake and pip both put the package somewhere below the prefix that holds share/.
    prefixes = [*_PACKAGE.parents, Path(sys.prefix), Path("/usr/local"), Path("/usr")]
    folders = [prefix / in_prefix for prefix in prefixes]
    if _PACKAGE.parent.name == "python":
        folders.insert(0, _PACKAGE.parents[1] / in_checkout)
    for folder in folders:
        if any(folder.glob(pattern)):
            return folder
    raise FileNotFoundError(f"{in_prefix}/{pattern} is not installed; install gr-chirpim again")
