import numpy as np
from numpy.typing import NDArray

MAX_ORDER: int

class ReedMullerDecoder:
    def __init__(
        self, order: int, seeds: NDArray[np.complex64], weights: NDArray[np.float32], /
    ) -> None: ...
    def decode(self, matched: NDArray[np.complex64], out: NDArray[np.int32], /) -> None: ...

def propagate(
    burst: NDArray[np.complex64],
    step: float,
    delays: NDArray[np.float64],
    gains: NDArray[np.complex128],
    shifts: NDArray[np.float64],
    out: NDArray[np.complex64],
    /,
) -> None: ...
