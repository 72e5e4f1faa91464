"""Band-limited delay and resampling of a whole burst, in single precision."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from chirpim.waveform.arrays import Samples


def phasor(cycles: NDArray[np.floating[Any]]) -> Samples:
    """exp(2πj·cycles). Whole turns are dropped in double precision, so large angles stay exact."""
    angle = (cycles - np.rint(cycles)).astype(np.float32)
    angle *= np.float32(2 * np.pi)
    out = np.empty(angle.shape, np.complex64)
    out.real = np.cos(angle)
    out.imag = np.sin(angle)
    return out


def ramp(start: float, step: float, length: int, gain: complex = 1.0) -> Samples:
    """gain·exp(2πj(start + step·n)) for n below `length`, at one product a sample."""
    return ramp_sum(np.array([start]), np.array([step]), length, np.array([gain]))


def ramp_sum(
    starts: NDArray[np.float64],
    steps: NDArray[np.float64],
    length: int,
    gains: NDArray[np.complex128],
) -> Samples:
    """The sum of several `ramp`s, as the product of a coarse and a fine table."""
    width = int(length**0.5) + 1
    n = np.arange(width, dtype=np.float64)
    coarse = phasor(starts + np.outer(n * width, steps)) * gains.astype(np.complex64)
    fine = phasor(np.outer(steps, n))
    table: Samples = coarse * fine if len(steps) == 1 else coarse @ fine
    return table.reshape(-1)[:length]


def centred_spectrum(samples: Samples, size: int) -> Samples:
    """The DFT of `samples` padded to `size`, with bin -(size // 2) first."""
    spectrum: Samples = fft.fftshift(fft.fft(samples, size))
    return spectrum


def path_response(delays: NDArray[np.float64], gains: NDArray[np.complex128], size: int) -> Samples:
    """The response of paths with these delays in samples, on the bins of `centred_spectrum`."""
    return ramp_sum(delays * (size // 2) / size, -delays / size, size, gains)


def evaluate(spectrum: Samples, step: float, length: int) -> Samples:
    """The signal that has this centred spectrum, at times 0, step, 2·step, ...

    A step other than 1 takes Bluestein's chirp-z transform, which is exact for any ratio.
    """
    size = len(spectrum)
    if step == 1:
        unscaled: Samples = fft.ifft(fft.ifftshift(spectrum), overwrite_x=True)
        return unscaled[:length]
    span = fft.next_fast_len(size + length - 1, real=True)
    lag = np.arange(max(size, length), dtype=np.float64)
    lag *= lag
    lag *= step / (2 * size)
    chirp = phasor(lag)
    kernel = np.zeros(span, np.complex64)
    np.conjugate(chirp[:length], out=kernel[:length])
    np.conjugate(chirp[size - 1 : 0 : -1], out=kernel[span - size + 1 :])
    product = np.zeros(span, np.complex64)
    np.multiply(spectrum, chirp[:size], out=product[:size])
    product = fft.fft(product, overwrite_x=True)
    product *= fft.fft(kernel, overwrite_x=True)
    out: Samples = fft.ifft(product, overwrite_x=True)[:length]
    out *= chirp[:length]
    out *= ramp(0, -step * (size // 2) / size, length, 1 / size)
    return out
