"""Start-up time and memory, which only a fresh process shows."""

import functools
import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from .timing import cpu_seconds

_Result = TypeVar("_Result")


def in_new_process(function: Callable[..., _Result], *arguments: Any) -> _Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def creation_seconds() -> dict[str, float]:
    """CPU seconds to import the blocks and make the first of everything."""
    start = time.process_time()
    from gnuradio import chirpim

    imported = time.process_time()
    wf = chirpim.Waveform()
    seconds = {
        "`from gnuradio import chirpim`, with NumPy and GNU Radio": imported - start,
        "`Waveform()`, which imports SciPy": time.process_time() - imported,
    }
    for name, *arguments in [
        ("packet_rx", 30.72e6),
        ("packet_tx",),
        ("modulator",),
        ("demodulator", 0.1),
        ("index_mapper",),
        ("dft_s_ofdm_modulator",),
        ("cp_adder",),
        ("cp_remover",),
        ("mmse_equalizer", 0.1),
        ("index_detector",),
    ]:
        make = functools.partial(getattr(chirpim, name), wf, *arguments)
        seconds[f"`{name}`"] = cpu_seconds(make)
    return seconds


def peak_megabytes() -> float:
    # Not getrusage, whose peak starts at the parent's.
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return int(kibibytes) * 1024 / 1e6


def receiver_megabytes(path: str, samples: int) -> float:
    from gnuradio import blocks, chirpim

    from . import flowgraphs

    receiver, sink = chirpim.packet_rx(chirpim.Waveform(), 30.72e6), flowgraphs.PduClock()
    source = blocks.file_source(flowgraphs.COMPLEX, path, True)
    flowgraph = flowgraphs.connected(source, blocks.head(flowgraphs.COMPLEX, samples), receiver)
    flowgraph.msg_connect(receiver, "out", sink, "in")
    flowgraph.run()
    return peak_megabytes()


def stages_megabytes(samples: int) -> float:
    from chirpim import Waveform

    from . import flowgraphs

    wf = Waveform()
    flowgraphs.symbol_loop(wf, flowgraphs.stage_blocks(wf), samples // wf.symbol_length).run()
    return peak_megabytes()
