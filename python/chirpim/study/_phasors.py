"""Complex exponentials in single precision, exact at any angle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    n = np.arange(int(length**0.5) + 1, dtype=np.float64)
    coarse = phasor(start + n * (len(n) * step)) * np.complex64(gain)
    table: Samples = np.outer(coarse, phasor(n * step))
    return table.reshape(-1)[:length]
