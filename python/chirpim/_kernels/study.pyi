import numpy as np
from numpy.typing import NDArray

MAX_ORDER: int

class ReedMullerDecoder:
    def __init__(
        self, order: int, seeds: NDArray[np.complex64], weights: NDArray[np.float32], /
    ) -> None: ...
    def decode(self, matched: NDArray[np.complex64], out: NDArray[np.int32], /) -> None: ...
