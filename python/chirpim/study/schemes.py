"""The paper's five schemes and a user's own, each a modem behind one interface."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from chirpim.study import _checks
from chirpim.study._phasors import phasor
from chirpim.study.reed_muller import ReedMullerCode
from chirpim.waveform import (
    DETECTORS,
    IndexMapper,
    Modulator,
    Waveform,
    add_prefix,
    checked_waveform,
    demodulate,
    remove_prefix,
)
from chirpim.waveform.arrays import Bits, Samples, as_bits, as_samples, count_symbols

SCHEMES = ("linear", "sinusoidal", "dft-s-ofdm-im", "ofdm-im", "rm")

Detector = Callable[[Waveform, Samples, float, Samples], ArrayLike]
"""(waveform, samples, noise_var, channel) to bits. The arrays have one row for each symbol."""


class Scheme(ABC):
    """A modem for symbols whose timing and channel are known.

    `make_scheme` makes the paper's. For your own, subclass this: the methods take and give what
    `chirpim.modulate` and `chirpim.demodulate` do, and `waveform` gives the sizes M, N and CP.
    """

    def __init__(
        self, name: str, waveform: Waveform, bits_per_symbol: int, detector: str = "own"
    ) -> None:
        self.name = name
        self.waveform = checked_waveform(waveform)
        self.bits_per_symbol = _checks.whole("bits_per_symbol", bits_per_symbol, 1)
        self.detector = detector

    @abstractmethod
    def modulate(self, bits: ArrayLike) -> Samples:
        """Bits to flat samples, prefixes included, of mean power 1."""

    @abstractmethod
    def demodulate(
        self, samples: ArrayLike, noise_var: float = 0.1, channel: ArrayLike | None = None
    ) -> Bits:
        """Whole symbols of samples to flat bits."""


def chirp_of(scheme: str) -> str:
    """The `Waveform.chirp` that goes with a scheme."""
    if scheme not in SCHEMES:
        raise ValueError(
            f"scheme must be one of {', '.join(SCHEMES)} or a Scheme instance, not {scheme!r}"
        )
    return scheme if scheme in ("linear", "sinusoidal") else "none"


def make_scheme(
    scheme: str | Scheme | None = None,
    waveform: Waveform | None = None,
    *,
    detector: str | Detector = "ml",
) -> Scheme:
    """One of `SCHEMES` with the sizes of `waveform`; without a name, the waveform as it is.

    "ofdm-im" and "rm" have only their ML detector. "rm" does not use `waveform.active`.
    `scheme` can also be your own `Scheme`, and `detector` your own function, which is called as
    `detector(waveform, samples, noise_var, channel)` with one row for each symbol, and gives bits.
    """
    if not callable(detector) and detector not in DETECTORS:
        raise ValueError(
            f"detector must be one of {', '.join(DETECTORS)} or a function, not {detector!r}"
        )
    if isinstance(scheme, Scheme):
        if waveform not in (None, scheme.waveform):
            raise ValueError(
                f"the scheme {scheme.name} was made for {scheme.waveform!r}, not for {waveform!r}"
            )
        return _Own(scheme, detector if callable(detector) else None)
    if callable(detector):
        return _Own(make_scheme(scheme, waveform), detector)
    waveform = Waveform() if waveform is None else checked_waveform(waveform)
    if scheme is None:
        own = waveform.chirp if isinstance(waveform.chirp, str) else "custom"
        return _ChirpIm("dft-s-ofdm-im" if own == "none" else own, waveform, detector)
    if waveform.chirp != chirp_of(scheme):
        waveform = dataclasses.replace(waveform, chirp=chirp_of(scheme))
    if scheme == "ofdm-im":
        return _OfdmIm(waveform)
    return _ReedMuller(waveform) if scheme == "rm" else _ChirpIm(scheme, waveform, detector)


class _Own(Scheme):
    """A user's scheme or detector. It gets arrays of one form, and what it returns is checked."""

    def __init__(self, scheme: Scheme, detect: Detector | None) -> None:
        label = getattr(detect, "__name__", type(detect).__name__) if detect else scheme.detector
        super().__init__(scheme.name, scheme.waveform, scheme.bits_per_symbol, label)
        self._scheme, self._detect = scheme, detect

    def modulate(self, bits: ArrayLike) -> Samples:
        source = as_bits(bits)
        rows = source.reshape(
            count_symbols(source, self.bits_per_symbol, "bits"), self.bits_per_symbol
        )
        samples = as_samples(self._scheme.modulate(rows), "modulated samples", real_ok=True)
        _check_size(
            f"the scheme {self.name}",
            samples.size,
            len(rows),
            self.waveform.symbol_length,
            "samples",
        )
        return samples.reshape(-1)

    def demodulate(
        self, samples: ArrayLike, noise_var: float = 0.1, channel: ArrayLike | None = None
    ) -> Bits:
        wf, source = self.waveform, as_samples(samples)
        rows = source.reshape(count_symbols(source, wf.symbol_length, "samples"), wf.symbol_length)
        response = np.broadcast_to(_response(wf, channel, len(rows)), (len(rows), wf.subcarriers))
        if self._detect:
            bits = as_bits(self._detect(wf, rows, noise_var, response))
        else:
            bits = as_bits(self._scheme.demodulate(rows, noise_var, response))
        _check_size(
            f"the detector of {self.name}", bits.size, len(rows), self.bits_per_symbol, "bits"
        )
        return _only_bits(bits).reshape(-1)


def _check_size(maker: str, size: int, symbols: int, each: int, unit: str) -> None:
    if size != symbols * each:
        raise ValueError(f"{maker} gave {size} {unit} for {symbols} symbols of {each} {unit}")


def _only_bits(bits: Bits) -> Bits:
    if bits.size and bits.max() > 1:
        raise ValueError("bits must be 0 or 1, one an element")
    return bits


def _response(wf: Waveform, channel: ArrayLike | None, symbols: int) -> Samples:
    shape = (symbols, wf.subcarriers)
    response = as_samples(
        np.ones(shape[1]) if channel is None else channel, "channel", real_ok=True
    )
    if response.shape not in (shape, shape[1:]):
        raise ValueError(f"channel must have shape {shape[1:]} or {shape}, not {response.shape}")
    return response


class _ChirpIm(Scheme):
    """The product's own modem. Without shaping it is DFT-s-OFDM-IM."""

    def __init__(self, name: str, waveform: Waveform, detector: str) -> None:
        super().__init__(name, waveform, waveform.bits_per_symbol, detector)
        self._modulator = Modulator(waveform)

    def modulate(self, bits: ArrayLike) -> Samples:
        return self._modulator.modulate(bits)

    def demodulate(
        self, samples: ArrayLike, noise_var: float = 0.1, channel: ArrayLike | None = None
    ) -> Bits:
        return demodulate(self.waveform, samples, noise_var, channel, self.detector)


class _Ofdm(Scheme):
    """Plain OFDM, with `occupied` subcarriers of magnitude 1 in each symbol."""

    def __init__(self, name: str, waveform: Waveform, bits_per_symbol: int, occupied: int) -> None:
        super().__init__(name, waveform, bits_per_symbol, "ml")
        self._bins = waveform.subcarrier_indices % waveform.fft_size
        self._scale = np.float32(1 / math.sqrt(occupied))

    @abstractmethod
    def _encode(self, bits: Bits) -> Samples:
        """(symbols, S) bits to (symbols, M) subcarriers."""

    @abstractmethod
    def _decode(self, received: Samples, channel: Samples) -> Bits:
        """Bits from received = channel·subcarriers + noise."""

    def modulate(self, bits: ArrayLike) -> Samples:
        source = _only_bits(as_bits(bits))
        symbols = count_symbols(source, self.bits_per_symbol, "bits")
        values = self._encode(source.reshape(symbols, self.bits_per_symbol))
        spectra = np.zeros((symbols, self.waveform.fft_size), np.complex64)
        below = (self.waveform.subcarriers - 1) // 2
        np.multiply(values[:, below:], self._scale, out=spectra[:, : len(self._bins) - below])
        np.multiply(values[:, :below], self._scale, out=spectra[:, spectra.shape[1] - below :])
        bodies = fft.ifft(spectra, norm="forward", overwrite_x=True)
        return add_prefix(self.waveform, bodies).reshape(-1)

    def demodulate(
        self, samples: ArrayLike, noise_var: float = 0.1, channel: ArrayLike | None = None
    ) -> Bits:
        spectra = fft.fft(remove_prefix(self.waveform, samples), norm="forward", overwrite_x=True)
        received = spectra.take(self._bins, axis=1)
        response = _response(self.waveform, channel, len(received))
        with np.errstate(invalid="ignore", over="ignore"):  # NaN costs only the symbol it hits
            received /= self._scale
            return self._decode(received, response).reshape(-1)


class _OfdmIm(_Ofdm):
    def __init__(self, waveform: Waveform) -> None:
        super().__init__("ofdm-im", waveform, waveform.bits_per_symbol, waveform.active)
        self._mapper = IndexMapper(waveform)

    def _encode(self, bits: Bits) -> Samples:
        return self._mapper.map_bits(bits)

    def _decode(self, received: Samples, channel: Samples) -> Bits:
        # Turning subcarrier k on with point s lowers |y - Hx|² by 2·Re(y·conj(H·s)) - |H|².
        matched = received * channel.conj()
        order = self.waveform.psk_order
        turns = np.rint(np.angle(matched) * np.float32(order / (2 * np.pi))) / np.float32(order)
        points = phasor(turns)
        gain = 2 * (matched * points.conj()).real - (channel * channel.conj()).real
        # The mapper takes the longest entries, so their lengths must be positive.
        gain -= gain.min(axis=1, keepdims=True)
        gain += gain.max(axis=1, keepdims=True) * np.float32(1e-6) + np.float32(1e-30)
        return self._mapper.detect(points * gain)


class _ReedMuller(_Ofdm):
    def __init__(self, waveform: Waveform) -> None:
        if waveform.psk_order != 4:
            raise ValueError(f"the rm scheme needs psk_order 4, not {waveform.psk_order}")
        self._code = ReedMullerCode(waveform.subcarriers)
        super().__init__("rm", waveform, self._code.bits_per_word, waveform.subcarriers)

    def _encode(self, bits: Bits) -> Samples:
        return self._code.encode(bits)

    def _decode(self, received: Samples, channel: Samples) -> Bits:
        return self._code.decode(received * channel.conj())
