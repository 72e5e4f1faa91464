"""What happens to whole OFDM symbols: oversampling, an amplifier, and block fading.

Symbols are rows of N samples. Each stands for the trigonometric polynomial through them, which
its prefix continues backwards in time.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from chirpim.study._phasors import phasor
from chirpim.waveform.arrays import Samples

AMPLIFIER_OVERSAMPLING = 4


def bin_numbers(size: int) -> NDArray[np.int64]:
    """The subcarrier of each DFT bin. As in a waveform, the Nyquist bin is the positive one."""
    bins = np.arange(size, dtype=np.int64)
    bins[size // 2 + 1 :] -= size
    return bins


def resample(bodies: Samples, size: int) -> Samples:
    """Each row at `size` samples a symbol, through an ideal low-pass filter."""
    old_size = bodies.shape[1]
    shared = min(size, old_size)
    up, down = shared // 2 + 1, (shared - 1) // 2
    old = fft.fft(bodies, norm="forward")
    new = np.zeros((len(bodies), size), np.complex64)
    new[:, :up] = old[:, :up]
    new[:, size - down :] = old[:, old_size - down :]
    out: Samples = fft.ifft(new, norm="forward", overwrite_x=True)
    return out


def amplify(bodies: Samples, backoff_db: float, smoothness: float) -> tuple[Samples, float]:
    """Pass unit-power symbols through a Rapp amplifier that saturates at magnitude 1.

    Returns what stays within the sample rate, and the mean gain that a receiver would estimate.
    """
    size = bodies.shape[1]
    fine = resample(bodies * np.float32(10 ** (-backoff_db / 20)), AMPLIFIER_OVERSAMPLING * size)
    # (1 + r^2p)^(-1/2p), written so that no power can overflow
    level = np.log(np.square(fine.real) + np.square(fine.imag) + np.float32(1e-30))
    knee = np.log(1 + np.exp(np.maximum(np.abs(level) * np.float32(-smoothness), -30)))
    fine *= np.exp((np.maximum(level, 0) + knee / np.float32(smoothness)) * np.float32(-0.5))
    out = resample(fine, size)
    sent, got = np.ascontiguousarray(bodies).view(np.float32), out.view(np.float32)
    return out, float((sent * got).sum() / (sent * sent).sum())


def fade(
    bodies: Samples, cp_length: int, delays: NDArray[np.float64], gains: NDArray[np.complex128]
) -> tuple[Samples, Samples]:
    """Pass each symbol through its own row of path gains; return it and the response on N bins.

    A path later than the prefix brings the end of the symbol before (the last, for the first).
    """
    size = bodies.shape[1]
    bins = bin_numbers(size)
    path_gains = gains.astype(np.complex64)
    path_phases = phasor(-np.outer(delays, bins) / size)
    response: Samples = path_gains @ path_phases
    spectra = fft.fft(bodies)
    out: Samples = fft.ifft(spectra * response, overwrite_x=True)
    late = np.flatnonzero(delays > cp_length)
    if late.size:
        intruder = np.roll(spectra, 1, axis=0) * phasor(bins * (cp_length / size)) - spectra
        for path in late:
            reach = int(np.ceil(delays[path] - cp_length))
            echo = fft.ifft(intruder * path_phases[path], overwrite_x=True)
            out[:, :reach] += path_gains[:, path, None] * echo[:, :reach]
    return out, response
