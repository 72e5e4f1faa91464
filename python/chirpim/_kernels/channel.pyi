from typing import overload

import numpy as np
from numpy.typing import NDArray

_Samples = NDArray[np.complex64]

# Offsets are in cycles a radio sample, `step` in inputs an output, and edges in cycles an input.
class Downconverter:
    @overload
    def __init__(self, offset: float, /) -> None: ...
    @overload
    def __init__(
        self, offset: float, step: float, pass_edge: float, stop_edge: float, decibels: float, /
    ) -> None: ...
    def set_offset(self, offset: float, /) -> None: ...
    def push(self, samples: _Samples, /) -> _Samples: ...
    def flush(self) -> _Samples: ...

class Upconverter:
    def __init__(
        self, step: float, pass_edge: float, stop_edge: float, decibels: float, /
    ) -> None: ...
    def convert(self, burst: _Samples, offset: float, peak: float, length: int, /) -> _Samples: ...
