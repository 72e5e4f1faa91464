"""The settings that the two ends of a frame of symbols share."""

import operator

from chirpim._kernels import framing as kernels
from chirpim.waveform import Waveform, checked_waveform

SYMBOLS, PILOT_SPACING = 256, 8
NUMBERS = 1 << 32
"""Frame numbers wrap round at this."""


def kernel_format(wf: Waveform, symbols: int, pilot_spacing: int) -> kernels.Format:
    """Only the waveform's sizes matter, so one format serves every scheme on its subcarriers."""
    checked_waveform(wf)
    counts = whole("symbols", symbols, 2**31), whole("pilot_spacing", pilot_spacing, 2**31)
    return kernels.Format(wf.subcarriers, wf.fft_size, wf.cp_length, *counts)


def whole(name: str, value: int, limit: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r:.40}") from None
    if not 0 <= number < limit:
        raise ValueError(
            f"{name} cannot be {number}: it is {'too large' if number > 0 else 'negative'}"
        )
    return number
