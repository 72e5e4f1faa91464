"""CPU time, in seconds and in floors."""

import ctypes
import functools
import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

UNIT = 584  # costs are for this many samples: one symbol of the default waveform

Run = Callable[[], object]


class UnavailableError(Exception):
    """Something that a measurement needs is not installed."""


def load_c(name: str, library: str, package: str) -> ctypes.CDLL:
    """Compiles and loads a C file from this folder."""
    compiler = shlex.split(os.environ.get("CC", "cc"))
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, f"{name}.so")
        source = Path(__file__).with_name(f"{name}.c")
        command = [*compiler, "-O2", "-shared", "-fPIC", source, "-o", target, f"-l{library}"]
        try:
            subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise UnavailableError(f"{name}.c needs a C compiler and {package}") from error
        return ctypes.CDLL(str(target))


@functools.cache
def _floor_library() -> ctypes.CDLL:
    library = load_c("floor", "fftw3f", "libfftw3-dev")
    library.floor_seconds.restype = ctypes.c_double
    library.floor_plan()
    return library


def floor_seconds() -> float:
    return float(_floor_library().floor_seconds(2000))


def cpu_seconds(run: Run) -> float:
    """The CPU time of every thread of the process."""
    start = time.process_time()
    run()
    return time.process_time() - start


@dataclass(frozen=True)
class Timing:
    """Medians, for `UNIT` samples."""

    seconds: float
    floor: float
    floors: float

    @property
    def samples_per_second(self) -> float:
        return UNIT / self.seconds


def measure_prepared(prepare: Callable[[], Run], samples: int, repeats: int) -> Timing:
    """Times what `prepare` returns, which handles `samples` samples, between two floors."""
    costs, floors = [], []
    for _ in range(repeats):
        run = prepare()
        before = floor_seconds()
        costs.append(cpu_seconds(run) * UNIT / samples)
        floors.append((before + floor_seconds()) / 2)
    ratios = [cost / floor for cost, floor in zip(costs, floors, strict=True)]
    return Timing(median(costs), median(floors), median(ratios))


def measure(run: Run, samples: int, *, calls: int = 1, repeats: int = 15) -> Timing:
    """The same for something that can be called again and again, after one call to warm up."""

    def batch() -> None:
        for _ in range(calls):
            run()

    run()
    return measure_prepared(lambda: batch, samples * calls, repeats)
