"""Bit streams to sample streams and back, each in one block."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim.blocks._block import Items
from chirpim.blocks._symbol_block import EqualizingBlock, SymbolBlock, one_channel, stream
from chirpim.waveform import Demodulator, Modulator, Waveform, checked_waveform


class modulator(SymbolBlock):
    """Every S bits, each the lowest of a byte, to N + CP samples of mean power 1."""

    def __init__(self, wf: Waveform) -> None:
        checked_waveform(wf)
        super().__init__(
            "modulator",
            stream(wf, np.uint8, wf.bits_per_symbol),
            stream(wf, np.complex64, wf.symbol_length),
        )
        self._modulator = Modulator(wf)

    def _convert(self, source: Items, target: Items) -> None:
        self._modulator.modulate(source & 1, out=target)


class demodulator(EqualizingBlock):
    """Every N + CP samples to S bits. The stream must start on a symbol's first sample.

    The channel comes from `set_channel`, the message port `channel` or a stream tag `channel`.
    """

    def __init__(
        self,
        wf: Waveform,
        noise_var: float,
        channel: ArrayLike | None = None,
        detector: str = "ml",
    ) -> None:
        checked_waveform(wf)
        super().__init__(
            "demodulator",
            stream(wf, np.complex64, wf.symbol_length),
            stream(wf, np.uint8, wf.bits_per_symbol),
            Demodulator(wf, noise_var, channel=one_channel(channel), detector=detector),
        )

    def _convert(self, source: Items, target: Items) -> None:
        self._demodulator.demodulate(source, out=target)
