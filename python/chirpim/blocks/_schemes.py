"""Any scheme of `chirpim.study`, or a user's own, in the place of the paper's stage blocks."""

import numpy as np
from numpy.typing import ArrayLike

from chirpim.blocks._block import Items
from chirpim.blocks._equalizing_block import EqualizingBlock
from chirpim.blocks._symbol_block import Stage, SymbolBlock, vectors
from chirpim.study.schemes import Detector, Scheme, make_scheme
from chirpim.waveform import Waveform, add_prefix, remove_prefix
from chirpim.waveform.arrays import Samples


class scheme_modulator(SymbolBlock):
    """A scheme's bits, each the lowest of a byte, to N samples. See `study.make_scheme`."""

    def __init__(self, wf: Waveform, scheme: str | Scheme | None = None) -> None:
        super().__init__("scheme_modulator", self._stage_for, wf=wf, scheme=scheme)

    def set_scheme(self, scheme: str | Scheme | None) -> None:
        """Like `set_waveform`."""
        self._change("scheme", scheme, "scheme")

    @staticmethod
    def _stage_for(wf: Waveform, scheme: str | Scheme | None) -> Stage:
        modem = make_scheme(scheme, wf)
        return Stage(
            vectors(wf, np.uint8, modem.bits_per_symbol),
            vectors(wf, np.complex64, wf.fft_size),
            lambda bits, out: remove_prefix(wf, modem.modulate(bits & 1), out=out),
        )


class scheme_detector(EqualizingBlock):
    """N samples to a scheme's bits, one a byte. See `study.make_scheme`.

    It obeys the stream tags `channel` and `noise_var`, and the message port `channel`.
    """

    def __init__(
        self,
        wf: Waveform,
        noise_var: float,
        scheme: str | Scheme | None = None,
        *,
        detector: str | Detector = "ml",
        channel: ArrayLike | None = None,
    ) -> None:
        settings = {"wf": wf, "scheme": scheme, "detector": detector}
        super().__init__("scheme_detector", self._stage_for, noise_var, channel, **settings)

    def set_scheme(self, scheme: str | Scheme | None) -> None:
        """Like `set_waveform`."""
        self._change("scheme", scheme, "scheme")

    @staticmethod
    def _stage_for(wf: Waveform, scheme: str | Scheme | None, detector: str | Detector) -> Stage:
        modem = make_scheme(scheme, wf, detector=detector)

        def convert(source: Items, noise_var: float, channel: Samples | None, out: Items) -> None:
            bits = modem.demodulate(add_prefix(wf, source), noise_var, channel)
            out[:] = bits.reshape(out.shape)

        return Stage(
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.uint8, modem.bits_per_symbol),
            convert,
        )
