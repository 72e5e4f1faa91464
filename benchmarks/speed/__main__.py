"""Measures speed, delay and memory: the figures of docs/performance.md."""

import argparse
import os
import platform
import re
import sys
from pathlib import Path

from .timing import UnavailableError


def describe_machine() -> str:
    import numpy as np

    from chirpim import __version__
    from gnuradio import gr

    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"gr-chirpim {__version__} on {models[0] if models else platform.machine()}, "
        f"{os.cpu_count()} logical cores, load average {os.getloadavg()[0]:.1f} at the start; "
        f"GNU Radio {gr.version()}, Python {platform.python_version()}, NumPy {np.__version__}."
    )


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle BLAS threads spin, and that would be counted
    from .sections import EVERYDAY, SECTIONS, everyday

    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"tables ({', '.join(SECTIONS)}) or rows of the first ({', '.join(EVERYDAY)}); "
        "all by default",
    )
    names = parser.parse_args().names or list(SECTIONS)
    if unknown := [name for name in names if name not in SECTIONS and name not in EVERYDAY]:
        parser.error(f"nothing is called {unknown[0]!r}; see --help")

    print(describe_machine())
    try:
        if "everyday" not in names and (rows := [name for name in EVERYDAY if name in names]):
            everyday(rows)
        for name, section in SECTIONS.items():
            if name in names:
                section()
    except UnavailableError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
