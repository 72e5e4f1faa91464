import numpy as np
from numpy.typing import NDArray

_Bits = NDArray[np.uint8]
_Llrs = NDArray[np.float32]
_Samples = NDArray[np.complex64]

MAX_SUBCARRIERS: int
MAX_FFT_SIZE: int
MAX_ACTIVE: int
MAX_PSK_ORDER: int
MAX_INDEX_BITS: int

class Parameters:
    def __init__(
        self,
        subcarriers: int,
        active: int,
        psk_order: int,
        fft_size: int,
        cp_length: int,
        fdss: _Samples,
    ) -> None: ...

class IndexMapper:
    def __init__(self, parameters: Parameters, /) -> None: ...
    def map(self, bits: _Bits, out: _Samples, /) -> None: ...
    def detect(self, vectors: _Samples, out: _Bits, /) -> None: ...

class Modulator:
    def __init__(self, parameters: Parameters, /) -> None: ...
    def modulate(self, bits: _Bits, out: _Samples, /) -> None: ...
    def spread(self, vectors: _Samples, out: _Samples, /) -> None: ...

class Demodulator:
    def __init__(self, parameters: Parameters, /) -> None: ...
    def demodulate(
        self, samples: _Samples, channel: _Samples | None, noise_var: float, ml: bool, out: _Bits, /
    ) -> None: ...
    def soft_demodulate(
        self, samples: _Samples, channel: _Samples | None, noise_var: float, out: _Llrs, /
    ) -> None: ...
    def equalize(
        self, samples: _Samples, channel: _Samples | None, noise_var: float, out: _Samples, /
    ) -> None: ...
