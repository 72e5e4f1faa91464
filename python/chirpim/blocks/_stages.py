"""The paper's block diagram, one block a stage. Every item is one symbol."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from chirpim.blocks._equalizing_block import EqualizingBlock, step_of
from chirpim.blocks._symbol_block import Stage, SymbolBlock, vectors
from chirpim.waveform import (
    Demodulator,
    IndexMapper,
    Modulator,
    Waveform,
    add_prefix,
    remove_prefix,
)
from chirpim.waveform.parameters import without_prefix


class index_mapper(SymbolBlock):
    """S bits, each the lowest of a byte, to M values of which l are PSK points."""

    def __init__(self, wf: Waveform) -> None:
        super().__init__("index_mapper", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        map_bits = IndexMapper(wf).map_bits
        return Stage(
            vectors(wf, np.uint8, wf.bits_per_symbol),
            vectors(wf, np.complex64, wf.subcarriers),
            lambda bits, out: map_bits(bits & 1, out=out),
        )


class dft_s_ofdm_modulator(SymbolBlock):
    """M values to N samples: DFT, spectral shaping and inverse DFT."""

    def __init__(self, wf: Waveform) -> None:
        super().__init__("dft_s_ofdm_modulator", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.subcarriers),
            vectors(wf, np.complex64, wf.fft_size),
            Modulator(wf).spread,
        )


class cp_adder(SymbolBlock):
    """N samples to N + CP, the cyclic prefix first."""

    def __init__(self, wf: Waveform) -> None:
        super().__init__("cp_adder", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.complex64, wf.symbol_length),
            partial(add_prefix, wf),
        )


class cp_remover(SymbolBlock):
    """N + CP samples to the last N."""

    def __init__(self, wf: Waveform) -> None:
        super().__init__("cp_remover", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.symbol_length),
            vectors(wf, np.complex64, wf.fft_size),
            partial(remove_prefix, wf),
        )


class mmse_equalizer(EqualizingBlock):
    """N samples to M values: DFT, single-tap MMSE equaliser and inverse DFT.

    It obeys the stream tags `channel` and `noise_var`, and the message port `channel`.
    """

    def __init__(self, wf: Waveform, noise_var: float, channel: ArrayLike | None = None) -> None:
        super().__init__("mmse_equalizer", self._stage_for, noise_var, channel, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.complex64, wf.subcarriers),
            step_of(Demodulator(wf, 0, detector="mmse"), Demodulator.equalize),
        )


class index_detector(SymbolBlock):
    """M equalised values to S bits, one a byte, by the paper's detector."""

    def __init__(self, wf: Waveform) -> None:
        super().__init__("index_detector", self._stage_for, wf=wf)

    @staticmethod
    def _stage_for(wf: Waveform) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.subcarriers),
            vectors(wf, np.uint8, wf.bits_per_symbol),
            IndexMapper(wf).detect,
        )


class ml_detector(EqualizingBlock):
    """N samples to the likeliest S bits, one a byte, or with `soft` to S floats, log P(1) / P(0).

    It obeys the stream tags `channel` and `noise_var`, and the message port `channel`.
    """

    def __init__(
        self,
        wf: Waveform,
        noise_var: float,
        soft: bool = False,
        *,
        channel: ArrayLike | None = None,
    ) -> None:
        if not isinstance(soft, bool | np.bool_ | int):
            raise TypeError(f"soft must be True or False, not {type(soft).__name__}")
        super().__init__("ml_detector", self._stage_for, noise_var, channel, wf=wf, soft=soft)

    @staticmethod
    def _stage_for(wf: Waveform, soft: bool) -> Stage:
        return Stage(
            vectors(wf, np.complex64, wf.fft_size),
            vectors(wf, np.float32 if soft else np.uint8, wf.bits_per_symbol),
            step_of(
                Demodulator(without_prefix(wf), 0),
                Demodulator.soft_demodulate if soft else Demodulator.demodulate,
            ),
        )
