"""Bit streams to sample streams and back, each in one block."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim.blocks._equalizing_block import EqualizingBlock, step_of
from chirpim.blocks._symbol_block import Stage, SymbolBlock, stream
from chirpim.waveform import Demodulator, Modulator, Waveform


class modulator(SymbolBlock):
    """Every S bits, each the lowest of a byte, to N + CP samples of mean power 1.

    It adds no preamble. For a radio, put `framer` behind the stage blocks.
    """

    def __init__(self, wf: Waveform) -> None:
        super().__init__("modulator", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        modulate = Modulator(wf).modulate
        return Stage(
            stream(wf, np.uint8, wf.bits_per_symbol),
            stream(wf, np.complex64, wf.symbol_length),
            lambda bits, out: modulate(bits & 1, out=out),
        )


class demodulator(EqualizingBlock):
    """Every N + CP samples to S bits. The stream must start on a symbol's first sample.

    Behind a radio, `synchronizer` aligns the symbols, and gives the tags `channel` and `noise_var`.
    """

    def __init__(
        self,
        wf: Waveform,
        noise_var: float,
        channel: ArrayLike | None = None,
        detector: str = "ml",
    ) -> None:
        super().__init__(
            "demodulator", self._stage_for, noise_var, channel, wf=wf, detector=detector
        )

    @staticmethod
    def _stage_for(wf: Waveform, detector: str) -> Stage:
        return Stage(
            stream(wf, np.complex64, wf.symbol_length),
            stream(wf, np.uint8, wf.bits_per_symbol),
            step_of(Demodulator(wf, 0, detector=detector), Demodulator.demodulate),
        )
