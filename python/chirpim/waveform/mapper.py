"""Bits to symbol vectors and back."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import waveform as kernels
from chirpim.waveform.arrays import Bits, Samples, as_bits, as_samples, count_symbols
from chirpim.waveform.parameters import Waveform, kernel_parameters


class IndexMapper:
    """The index modulation alone: l PSK points among M places, with no chirps."""

    def __init__(self, wf: Waveform) -> None:
        self._kernel = kernels.IndexMapper(kernel_parameters(wf))
        self._wf = wf

    def map_bits(self, bits: ArrayLike, *, out: Samples | None = None) -> Samples:
        """S bits a symbol to (symbols, M) vectors, each with l entries of magnitude 1."""
        source = as_bits(bits)
        if out is None:
            symbols = count_symbols(source, self._wf.bits_per_symbol, "bits")
            out = np.empty((symbols, self._wf.subcarriers), np.complex64)
        self._kernel.map(source, out)
        return out

    def detect(self, vectors: ArrayLike, *, out: Bits | None = None) -> Bits:
        """(symbols, M) vectors to flat bits, by the paper's detector.

        It takes the l entries that reach furthest along a PSK point. A combination outside the
        code is mapped to a valid one.
        """
        source = as_samples(vectors, "vectors")
        if out is None:
            symbols = count_symbols(source, self._wf.subcarriers, "vectors")
            out = np.empty(symbols * self._wf.bits_per_symbol, np.uint8)
        self._kernel.detect(source, out)
        return out
