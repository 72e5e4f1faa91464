"""Golay pairs, peak power, spectral efficiency and a bound on block errors."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from chirpim.study import _checks, _symbol_channel
from chirpim.waveform import Waveform, chirps, remove_prefix

_MAX_LENGTH = 1 << 20
_CHUNK_SAMPLES = 1 << 17


def chirp_coefficients(chirp: str, subcarriers: int, deviation: float) -> NDArray[np.complex128]:
    """A chirp's Fourier coefficients, lowest subcarrier first, even where the band cuts it."""
    if chirp not in chirps.SWEEPS:
        raise ValueError(f"chirp must be linear or sinusoidal, not {chirp!r}")
    k = chirps.subcarrier_indices(_checks.whole("subcarriers", subcarriers, 1, _MAX_LENGTH))
    return chirps.SWEEPS[chirp](k, _checks.real("deviation", deviation, 1e-3, _MAX_LENGTH))


def golay_pair(
    coefficients: ArrayLike, shifts: Sequence[float] = (0, 1), symbols: Sequence[complex] = (1, 1)
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Theorem 1: the spectra of the sum and of the difference of two shifted chirps.

    `coefficients` are the chirp's, such as `Waveform.fdss`; `shifts` are in M-ths of a symbol.
    The pair is complementary as far as the M coefficients hold the whole chirp.
    """
    series = _sequence("coefficients", coefficients)
    if len(shifts) != 2 or len(symbols) != 2 or not np.allclose(np.abs(symbols), 1):
        raise ValueError("a pair needs two shifts, and two symbols of magnitude 1")
    k = chirps.subcarrier_indices(len(series))
    first, second = (
        symbol * series * np.exp(-2j * np.pi * k * _checks.real("a shift", shift) / len(series))
        for shift, symbol in zip(shifts, symbols, strict=True)
    )
    return first + second, first - second


def aperiodic_autocorrelation(sequence: ArrayLike) -> NDArray[np.complex128]:
    """Σ_i a[i + lag]·conj(a[i]) for the lags −(n − 1) … n − 1."""
    values = _sequence("sequence", sequence)
    size = 2 * len(values) - 1
    circular = np.fft.ifft(np.abs(np.fft.fft(values, size)) ** 2)
    return np.asarray(np.fft.fftshift(circular), np.complex128)


def sequence_count(subcarriers: int, psk_order: int = 4, *, active: int = 2) -> int:
    """C(M, l)·H^l. For l = 2 this is Corollary 2's number of complementary sequences."""
    subcarriers = _checks.whole("subcarriers", subcarriers, 1, _MAX_LENGTH)
    active = _checks.whole("active", active, 1, min(subcarriers, 4096))
    phases: int = _checks.whole("psk_order", psk_order, 1, _MAX_LENGTH) ** active
    return math.comb(subcarriers, active) * phases


def spectral_efficiency(subcarriers: int, psk_order: int = 4, *, active: int = 2) -> float:
    """floor(log2(C(M, l)·H^l)) / M in bit/s/Hz, without the prefix."""
    return (sequence_count(subcarriers, psk_order, active=active).bit_length() - 1) / subcarriers


def pmepr_db(
    waveform: Waveform, samples: ArrayLike, *, oversample: int = 8, mean_power: float | None = None
) -> NDArray[np.float64]:
    """The peak power of each symbol in `samples` (prefixes included), in dB over the mean.

    The mean is that of all the symbols given, not each one's own. Every scheme has
    `mean_power=1` over random data: pass that when the symbols are few.
    """
    size = waveform.fft_size * _checks.whole("oversample", oversample, 1, 256)
    bodies = remove_prefix(waveform, samples)
    if mean_power is None:
        mean_power = float(np.mean(np.abs(bodies) ** 2, dtype=np.float64)) if bodies.size else 1
    mean_power = _checks.real("the mean power", mean_power, 1e-36)
    peaks = np.empty(len(bodies))
    chunk = max(1, _CHUNK_SAMPLES // size)
    for start in range(0, len(bodies), chunk):
        fine = _symbol_channel.resample(bodies[start : start + chunk], size)
        peaks[start : start + chunk] = (np.square(fine.real) + np.square(fine.imag)).max(axis=1)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(peaks / mean_power), np.float64)


def ccdf(values: ArrayLike, thresholds: ArrayLike) -> NDArray[np.float64]:
    """The share of `values` above each threshold."""
    ordered = np.sort(np.asarray(values, np.float64), axis=None)
    if not ordered.size or np.isnan(ordered[-1]):
        raise ValueError("values must not be empty or hold NaN")
    at_most = np.searchsorted(ordered, np.asarray(thresholds, np.float64), side="right")
    return np.asarray((ordered.size - at_most) / ordered.size, np.float64)


def union_bound(
    ebn0_db: ArrayLike, subcarriers: int = 384, psk_order: int = 4, *, active: int = 2
) -> NDArray[np.float64]:
    """An upper bound on the BLER in AWGN of index modulation on orthogonal pulses.

    It holds for DFT-s-OFDM-IM and OFDM-IM. Shifted chirps are not quite orthogonal, and do a
    little worse. Any error implies that one pulse alone would rather move to an idle index or to
    a neighbouring phase, so only those events are summed.
    """
    bits = sequence_count(subcarriers, psk_order, active=active).bit_length() - 1
    pulse_snr = 10 ** (np.asarray(ebn0_db, np.float64) / 10) * bits / active
    moved = (subcarriers - active) * psk_order * special.ndtr(-np.sqrt(pulse_snr))
    turned = min(psk_order - 1, 2) * special.ndtr(
        -np.sqrt(2 * pulse_snr) * math.sin(math.pi / psk_order)
    )
    return np.asarray(np.minimum(1, active * (moved + turned)), np.float64)


def _sequence(name: str, values: ArrayLike) -> NDArray[np.complex128]:
    array = np.asarray(values, np.complex128)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a non-empty 1-D array, not of shape {array.shape}")
    return array
