"""Payload bytes to bursts of samples."""

import operator

import numpy as np
from numpy.typing import NDArray

from chirpim._kernels import link as kernels
from chirpim.link.frame import FEC_LEVELS, MAX_PAYLOAD, kernel_layout
from chirpim.waveform import Waveform


class Transmitter:
    """Makes frames that a `Receiver` with the same waveform decodes.

    Args:
        wf: the waveform.
        fec: "light", "standard" or "strong". The receiver learns it from the header.
        peak: the magnitude that no sample exceeds.
    """

    def __init__(self, wf: Waveform, *, fec: str = "standard", peak: float = 0.8) -> None:
        if fec not in FEC_LEVELS:
            raise ValueError(f"fec must be one of {', '.join(FEC_LEVELS)}, not {fec!r:.40}")
        if not 1e-9 <= peak <= 1e9:
            raise ValueError(f"peak must be from 1e-9 to 1e9, not {peak}")
        self._kernel = kernels.Transmitter(kernel_layout(wf), FEC_LEVELS.index(fec), float(peak))

    @property
    def power(self) -> float:
        """The mean power of a burst's samples, over random payloads."""
        return self._kernel.power

    def burst_length(self, payload_bytes: int) -> int:
        """The samples in the frame for a payload of this size."""
        return self._kernel.burst_length(_checked_size(operator.index(payload_bytes)))

    def burst(
        self, payload: bytes | bytearray | memoryview | NDArray[np.uint8]
    ) -> NDArray[np.complex64]:
        """The frame for 1 to `MAX_PAYLOAD` bytes, with ramped edges and no padding."""
        try:
            view = memoryview(payload)  # type: ignore[arg-type, unused-ignore]
        except TypeError:
            raise TypeError(f"payload must be bytes, not {type(payload).__name__}") from None
        if view.itemsize != 1:
            raise TypeError(f"payload must be bytes, not items of {view.itemsize} bytes each")
        _checked_size(view.nbytes)
        return self._kernel.burst(view.tobytes())


def _checked_size(size: int) -> int:
    if not 1 <= size <= MAX_PAYLOAD:
        raise ValueError(f"a payload must hold 1 to {MAX_PAYLOAD} bytes, not {size}")
    return size
