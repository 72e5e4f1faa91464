"""Bits to samples."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import waveform as kernels
from chirpim.waveform.arrays import Samples, as_bits, as_samples, count_symbols
from chirpim.waveform.mapper import IndexMapper
from chirpim.waveform.parameters import Waveform, checked_waveform, kernel_parameters


class Modulator:
    """A reusable transmitter of symbols, whole or a stage at a time.

    Every method takes any number of whole symbols, flat or one a row, and can fill `out`.
    """

    def __init__(self, wf: Waveform) -> None:
        self._kernel = kernels.Modulator(kernel_parameters(wf))
        self._mapper = IndexMapper(wf)
        self._wf = wf

    def modulate(self, bits: ArrayLike, *, out: Samples | None = None) -> Samples:
        """S bits a symbol to flat samples, prefixes included, of mean power 1 over random data."""
        source = as_bits(bits)
        if out is None:
            symbols = count_symbols(source, self._wf.bits_per_symbol, "bits")
            out = np.empty(symbols * self._wf.symbol_length, np.complex64)
        self._kernel.modulate(source, out)
        return out

    def map_bits(self, bits: ArrayLike, *, out: Samples | None = None) -> Samples:
        """S bits a symbol to (symbols, M) vectors."""
        return self._mapper.map_bits(bits, out=out)

    def spread(self, vectors: ArrayLike, *, out: Samples | None = None) -> Samples:
        """(symbols, M) vectors through the DFT, FDSS and IDFT to (symbols, N) samples."""
        source = as_samples(vectors, "vectors")
        if out is None:
            symbols = count_symbols(source, self._wf.subcarriers, "vectors")
            out = np.empty((symbols, self._wf.fft_size), np.complex64)
        self._kernel.spread(source, out)
        return out


def modulate(wf: Waveform, bits: ArrayLike, *, out: Samples | None = None) -> Samples:
    """Bits, one an element and a whole number of symbols, to complex64 samples."""
    return _kept_modulator(checked_waveform(wf), threading.get_ident()).modulate(bits, out=out)


@lru_cache(maxsize=16)
def _kept_modulator(wf: Waveform, thread: int) -> Modulator:
    """Making one costs more than a small batch does; one a thread, so that none waits."""
    return Modulator(wf)
