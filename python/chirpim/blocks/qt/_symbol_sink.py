"""The base of the displays that look at whole symbols."""

import numpy as np

from chirpim.blocks._block import Block
from chirpim.blocks._symbol_block import stream
from chirpim.waveform import Waveform, checked_waveform


class SymbolSink(Block):
    """Takes streams that start on a symbol's first sample."""

    def __init__(self, name: str, wf: Waveform, inputs: int = 1) -> None:
        self._wf = checked_waveform(wf)
        super().__init__(name, stream(wf, np.complex64, wf.symbol_length), None, inputs)

    def set_waveform(self, wf: Waveform) -> None:
        """Use `wf` from now on, unless its symbols have another length, which is logged."""
        if checked_waveform(wf).symbol_length == self._wf.symbol_length:
            self._wf = wf
        else:
            self._warn(
                f"keeping the last waveform: with symbols of {wf.symbol_length} samples in place "
                f"of {self._wf.symbol_length}, it is not known where they start"
            )
