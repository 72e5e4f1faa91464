"""The Fourier coefficients of the chirps, which are the spectral shaping (FDSS)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def subcarrier_indices(subcarriers: int) -> NDArray[np.int64]:
    """The subcarrier numbers k, lowest first, with DC at 0."""
    return np.arange(subcarriers, dtype=np.int64) - (subcarriers - 1) // 2


def linear_coefficients(k: NDArray[np.int64], deviation: float) -> NDArray[np.complex128]:
    """The Fourier series of exp(jπD(t² − t)) on 0 ≤ t < 1.

    This is the paper's Fresnel formula with 2πD in place of its D, times a constant phase.
    """
    from scipy.special import fresnel  # slow to import

    width = np.sqrt(2 * deviation)
    sine_up, cosine_up = fresnel((deviation + 2 * k) / width)
    sine_down, cosine_down = fresnel((deviation - 2 * k) / width)
    phase = np.exp(-1j * np.pi * (deviation / 2 + k) ** 2 / deviation)
    integral = cosine_up + cosine_down + 1j * (sine_up + sine_down)
    return np.asarray(phase * integral / width, dtype=np.complex128)


def sinusoidal_coefficients(k: NDArray[np.int64], deviation: float) -> NDArray[np.complex128]:
    """The Fourier series of exp(j(D/2) sin 2πt), which is J_k(D/2)."""
    from scipy.special import jv  # slow to import

    return np.asarray(jv(k, deviation / 2), dtype=np.complex128)


SWEEPS = {"linear": linear_coefficients, "sinusoidal": sinusoidal_coefficients}


def occupied_bandwidth(coefficients: ArrayLike, fraction: float = 0.99) -> int:
    """The fewest adjacent subcarriers that hold `fraction` of the coefficients' power."""
    power = np.abs(np.asarray(coefficients, dtype=np.complex128)) ** 2
    if power.ndim != 1 or not 0 < power.sum() < np.inf:
        raise ValueError("coefficients must be one-dimensional, finite and not all zero")
    if not 0 < fraction <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction}")
    below = np.concatenate([[0], np.cumsum(power)])
    wanted = fraction * below[-1] * (1 - 1e-12)  # rounding must not cost a subcarrier
    ends = np.searchsorted(below, below[:-1] + wanted)
    widths = ends - np.arange(power.size)
    return max(1, int(widths[ends <= power.size].min()))
