"""The cyclic prefix."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim.waveform.arrays import Samples, as_samples, count_symbols
from chirpim.waveform.parameters import Waveform


def add_prefix(wf: Waveform, samples: ArrayLike, *, out: Samples | None = None) -> Samples:
    """(symbols, N) samples to (symbols, N + CP)."""
    bodies = _rows(samples, wf.fft_size)
    out, symbols = _target(out, bodies, wf.symbol_length)
    symbols[:, : wf.cp_length] = bodies[:, wf.fft_size - wf.cp_length :]
    symbols[:, wf.cp_length :] = bodies
    return out


def remove_prefix(wf: Waveform, samples: ArrayLike, *, out: Samples | None = None) -> Samples:
    """(symbols, N + CP) samples to (symbols, N)."""
    symbols = _rows(samples, wf.symbol_length)
    out, bodies = _target(out, symbols, wf.fft_size)
    bodies[:] = symbols[:, wf.cp_length :]
    return out


def _rows(samples: ArrayLike, width: int) -> Samples:
    array = as_samples(samples)
    return array.reshape(count_symbols(array, width, "samples"), width)


def _target(out: Samples | None, source: Samples, width: int) -> tuple[Samples, Samples]:
    """The array to return, and a view of it with one symbol a row."""
    shape = (len(source), width)
    if out is None:
        out = np.empty(shape, np.complex64)
    elif not isinstance(out, np.ndarray) or out.dtype != np.complex64:
        raise TypeError("out must be a NumPy array of complex64")
    elif count_symbols(out, width, "out") != len(source):
        raise ValueError(f"out must hold {len(source) * width} values, not {out.size}")
    elif not out.flags.c_contiguous:
        raise ValueError("out must be contiguous")
    elif np.may_share_memory(out, source):
        raise ValueError("out must not overlap an input")
    return out, out.reshape(shape)
