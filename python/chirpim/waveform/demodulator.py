"""Samples to bits, when the timing and the channel are known."""

import math
import numbers
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import waveform as kernels
from chirpim.waveform.arrays import Bits, Llrs, Samples, as_samples, count_symbols
from chirpim.waveform.mapper import IndexMapper
from chirpim.waveform.parameters import (
    Waveform,
    WaveformWarning,
    checked_waveform,
    kernel_parameters,
)

DETECTORS = ("ml", "mmse")


class Demodulator:
    """A reusable receiver of symbols, whole or a stage at a time.

    Every method takes any number of whole symbols, flat or one a row, and can fill `out`.
    `noise_var` and `channel` may be set from another thread; they apply from the next call.

    Args:
        wf: the transmitter's waveform.
        noise_var: the complex noise variance per input sample.
        channel: the frequency response on the M subcarriers, lowest first, without the FDSS; of
            shape (M,), or (symbols, M) for one a symbol. None is a flat channel of gain 1.
        detector: "ml", or "mmse" for the paper's equaliser and detector.
    """

    def __init__(
        self,
        wf: Waveform,
        noise_var: float,
        channel: ArrayLike | None = None,
        detector: str = "ml",
    ) -> None:
        if detector not in DETECTORS:
            raise ValueError(f"detector must be 'ml' or 'mmse', not {detector!r}")
        self._kernel = kernels.Demodulator(kernel_parameters(wf))
        self._mapper = IndexMapper(wf)
        self._wf = wf
        self._ml = detector == "ml"
        if not self._ml:
            _warn_of_mmse_floor(wf)
        self.noise_var = noise_var
        self._channel = checked_channel(wf, channel)

    @property
    def noise_var(self) -> float:
        """The complex noise variance per input sample."""
        return self._noise_var

    @noise_var.setter
    def noise_var(self, value: float) -> None:
        self._noise_var = checked_noise_var(value)

    @property
    def channel(self) -> Samples | None:
        """A read-only copy of the channel that was set."""
        return self._channel

    @channel.setter
    def channel(self, value: ArrayLike | None) -> None:
        self._channel = checked_channel(self._wf, value)

    def demodulate(self, samples: ArrayLike, *, out: Bits | None = None) -> Bits:
        """N + CP samples a symbol to flat bits."""
        source = as_samples(samples)
        if out is None:
            symbols = count_symbols(source, self._wf.symbol_length, "samples")
            out = np.empty(symbols * self._wf.bits_per_symbol, np.uint8)
        self._kernel.demodulate(source, self._channel, self._noise_var, self._ml, out)
        return out

    def soft_demodulate(self, samples: ArrayLike, *, out: Llrs | None = None) -> Llrs:
        """N + CP samples a symbol to a flat log P(1) / P(0) for each bit, always by ML."""
        source = as_samples(samples)
        if out is None:
            symbols = count_symbols(source, self._wf.symbol_length, "samples")
            out = np.empty(symbols * self._wf.bits_per_symbol, np.float32)
        self._kernel.soft_demodulate(source, self._channel, self._noise_var, out)
        return out

    def equalize(self, samples: ArrayLike, *, out: Samples | None = None) -> Samples:
        """(symbols, N) samples through the DFT, MMSE-FDE and IDFT to (symbols, M) vectors."""
        source = as_samples(samples)
        if out is None:
            symbols = count_symbols(source, self._wf.fft_size, "samples")
            out = np.empty((symbols, self._wf.subcarriers), np.complex64)
        self._kernel.equalize(source, self._channel, self._noise_var, out)
        return out

    def detect(self, vectors: ArrayLike, *, out: Bits | None = None) -> Bits:
        """Equalised (symbols, M) vectors to flat bits, always by the paper's detector."""
        return self._mapper.detect(vectors, out=out)


def demodulate(
    wf: Waveform,
    samples: ArrayLike,
    noise_var: float = 0.1,
    channel: ArrayLike | None = None,
    detector: str = "ml",
    *,
    out: Bits | None = None,
) -> Bits:
    """Whole symbols of samples to uint8 bits. See `Demodulator` for the arguments."""
    with _borrowed(wf, noise_var, channel, detector) as demodulator:
        return demodulator.demodulate(samples, out=out)


def soft_demodulate(
    wf: Waveform,
    samples: ArrayLike,
    noise_var: float,
    channel: ArrayLike | None = None,
    *,
    out: Llrs | None = None,
) -> Llrs:
    """Whole symbols of samples to a float32 log-likelihood ratio for each bit, log P(1) / P(0).

    See `Demodulator` for the arguments. The ratios are only as right as `noise_var` is.
    """
    with _borrowed(wf, noise_var, channel, "ml") as demodulator:
        return demodulator.soft_demodulate(samples, out=out)


@contextmanager
def _borrowed(
    wf: Waveform, noise_var: float, channel: ArrayLike | None, detector: str
) -> Iterator[Demodulator]:
    kept = _kept_demodulator(checked_waveform(wf), detector, threading.get_ident())
    kept.noise_var = noise_var
    kept.channel = channel
    try:
        yield kept
    finally:
        kept.channel = None  # with one row a symbol it can be large


@lru_cache(maxsize=16)
def _kept_demodulator(wf: Waveform, detector: str, thread: int) -> Demodulator:
    """Making one costs more than a small batch does; one a thread, so that none waits."""
    return Demodulator(wf, 0, detector=detector)


def _warn_of_mmse_floor(wf: Waveform) -> None:
    """No linear equaliser restores an empty subcarrier, so each chirp leaks into its neighbours."""
    power = np.abs(wf.fdss / np.abs(wf.fdss).max()) ** 2
    empty = int(np.count_nonzero(power < 1e-12 * power.mean()))
    leak = min(wf.active - 1, 3) * empty / (wf.subcarriers - empty)
    if leak > math.sin(math.pi / max(wf.psk_order, 8)):
        warnings.warn(
            f"this chirp leaves {empty} of {wf.subcarriers} subcarriers empty, so the 'mmse' "
            "detector can make errors even without noise; use 'ml' or a wider chirp",
            WaveformWarning,
            stacklevel=3,
        )


def checked_noise_var(value: object) -> float:
    if not isinstance(value, float | int | numbers.Real):  # the last is slow to test
        raise TypeError(f"noise_var must be a real number, not {type(value).__name__}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"noise_var must be finite and at least 0, not {value}")
    return float(value)


def checked_channel(wf: Waveform, channel: ArrayLike | None) -> Samples | None:
    if channel is None:
        return None
    response = as_samples(channel, "channel", real_ok=True).copy()
    if response.ndim not in (1, 2) or response.shape[-1] != wf.subcarriers:
        raise ValueError(
            f"channel must have shape ({wf.subcarriers},) or (symbols, {wf.subcarriers}), "
            f"not {response.shape}"
        )
    if not np.isfinite(response.view(np.float32)).all():
        raise ValueError("channel must be finite")
    response.flags.writeable = False
    return response
