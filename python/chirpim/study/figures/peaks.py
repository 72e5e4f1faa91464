"""PMEPR measurements."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from chirpim.study.analysis import pmepr_db
from chirpim.study.schemes import make_scheme
from chirpim.waveform import Waveform

_CHUNK = 500


@cache
def peaks_db(scheme: str, active: int, symbols: int) -> NDArray[np.float64]:
    """The PMEPR of random symbols in the paper's setting."""
    waveform = Waveform(active=active)
    modem = make_scheme(scheme, waveform)
    rng = np.random.default_rng(active)
    bits = rng.integers(0, 2, (symbols, modem.bits_per_symbol), np.uint8)
    return np.concatenate(
        [
            pmepr_db(waveform, modem.modulate(bits[start : start + _CHUNK]), mean_power=1)
            for start in range(0, symbols, _CHUNK)
        ]
    )
