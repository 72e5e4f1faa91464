"""The paper's block diagram, one block a stage. Every item is one symbol."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim.blocks._block import Items
from chirpim.blocks._symbol_block import EqualizingBlock, SymbolBlock, one_channel, vectors
from chirpim.waveform import (
    Demodulator,
    IndexMapper,
    Modulator,
    Waveform,
    add_prefix,
    checked_waveform,
    remove_prefix,
)


class index_mapper(SymbolBlock):
    """S bits, each the lowest of a byte, to M values of which l are PSK points."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "index_mapper",
            vectors(wf, np.uint8, wf.bits_per_symbol),
            vectors(wf, np.complex64, wf.subcarriers),
        )
        self._mapper = IndexMapper(wf)

    def _convert(self, source: Items, target: Items) -> None:
        self._mapper.map_bits(source & 1, out=target)


class dft_s_ofdm_modulator(SymbolBlock):
    """M values to N samples: DFT, spectral shaping and inverse DFT."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "dft_s_ofdm_modulator",
            vectors(wf, np.complex64, wf.subcarriers),
            vectors(wf, np.complex64, wf.fft_size),
        )
        self._modulator = Modulator(wf)

    def _convert(self, source: Items, target: Items) -> None:
        self._modulator.spread(source, out=target)


class cp_adder(SymbolBlock):
    """N samples to N + CP, the cyclic prefix first."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "cp_adder",
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.complex64, wf.symbol_length),
        )
        self._wf = wf

    def _convert(self, source: Items, target: Items) -> None:
        add_prefix(self._wf, source, out=target)


class cp_remover(SymbolBlock):
    """N + CP samples to the last N."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "cp_remover",
            vectors(wf, np.complex64, wf.symbol_length),
            vectors(wf, np.complex64, wf.fft_size),
        )
        self._wf = wf

    def _convert(self, source: Items, target: Items) -> None:
        remove_prefix(self._wf, source, out=target)


class mmse_equalizer(EqualizingBlock):
    """N samples to M values: DFT, single-tap MMSE equaliser and inverse DFT.

    The channel comes from `set_channel`, the message port `channel` or a stream tag `channel`.
    """

    def __init__(self, wf: Waveform, noise_var: float, channel: ArrayLike | None = None) -> None:
        checked_waveform(wf)
        super().__init__(
            "mmse_equalizer",
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.complex64, wf.subcarriers),
            Demodulator(wf, noise_var, channel=one_channel(channel), detector="mmse"),
        )

    def _convert(self, source: Items, target: Items) -> None:
        self._demodulator.equalize(source, out=target)


class index_detector(SymbolBlock):
    """M equalised values to S bits, one a byte, by the paper's detector."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "index_detector",
            vectors(wf, np.complex64, wf.subcarriers),
            vectors(wf, np.uint8, wf.bits_per_symbol),
        )
        self._mapper = IndexMapper(wf)

    def _convert(self, source: Items, target: Items) -> None:
        self._mapper.detect(source, out=target)
