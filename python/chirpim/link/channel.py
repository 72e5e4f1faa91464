"""A channel chosen in hertz: whether it fits a radio, and the filters on either side of it."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from chirpim._kernels import channel as kernels
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples

MAX_RATIO = 10_000  # of the sample rate to the bandwidth; the filters' length grows with it
PIECE = 1 << 18  # samples of a long burst that are made at a time

# Edges are in bandwidths from the centre. The subcarriers reach 0.5.
_SEND_PASS, _SEND_STOP, _SEND_DECIBELS = 0.5, 0.6, 59
# A receiver's filter also passes a signal that is off frequency, and has to stop strong neighbours.
_HEAR_PASS, _HEAR_STOP, _HEAR_DECIBELS = 0.55, 0.75, 76
# Its edges are held to these shares of the lower rate, or noise would fold into the subcarriers.
_WIDEST_PASS, _WIDEST_STOP = 0.44, 0.57


class Channel:
    """A waveform's place in a radio's band. Without a bandwidth, it runs at the radio's rate."""

    def __init__(self, wf: Waveform, sample_rate: float | None, bandwidth: float | None) -> None:
        self._rate = None if sample_rate is None else positive("sample_rate", sample_rate)
        self._filled = wf.subcarriers / wf.fft_size
        self._width = None  # in cycles a radio sample
        self.step = 1.0
        """The radio's samples for each of the waveform's."""
        self.snr_gain_db = 0.0
        """From an SNR over the signal rate to one in the bandwidth, if that is given."""
        if bandwidth is None:
            return
        bandwidth, rate = positive("bandwidth", bandwidth), self._known_rate("bandwidth")
        if bandwidth < rate / MAX_RATIO:
            raise ValueError(
                f"a bandwidth of {hertz(bandwidth)} is too narrow for {_per_second(rate)}: it "
                f"needs at least {hertz(rate / MAX_RATIO)}, or a sample rate of at most "
                f"{_per_second(bandwidth * MAX_RATIO)}"
            )
        self._width = bandwidth / rate
        self.step = rate * wf.subcarriers / (bandwidth * wf.fft_size)
        self.snr_gain_db = -10 * math.log10(self._filled)

    @property
    def is_filtered(self) -> bool:
        return self._width is not None

    @property
    def pass_edge(self) -> float:
        """How far from its tuning a receiver's filter is flat, in cycles a radio sample."""
        if self._width is None:
            return math.inf
        return min(_HEAR_PASS * self._width, _WIDEST_PASS * min(1, 1 / self.step))

    def checked_offset(self, frequency_offset: float) -> float:
        """The offset in cycles a sample; a ValueError, with what would fit, if it does not."""
        offset = _number("frequency_offset", frequency_offset)
        if not math.isfinite(offset):
            raise ValueError(f"frequency_offset must be finite, not {offset}")
        if offset == 0 and self._width is None:
            return 0.0
        rate = self._known_rate("frequency_offset")
        width = rate * (self._width or self._filled)
        edge = _SEND_STOP if self._width else 0.5  # a filter's skirt must not wrap round
        if abs(offset) + edge * width <= rate / 2 * (1 + 1e-12):
            return offset / rate

        fits = []
        if (reach := rate / 2 - edge * width) >= 0:
            fits.append(f"a frequency offset within {hertz(_rounded(reach))} of the centre")
        if (widest := (rate / 2 - abs(offset)) / _SEND_STOP) >= rate / MAX_RATIO:
            fits.append(f"a bandwidth of at most {hertz(_rounded(widest))}")
        if self._width:
            least = _rounded(2 * (abs(offset) + edge * width), up=True)
            fits.append(f"a sample rate of at least {_per_second(least)}")
        raise ValueError(
            f"a channel of {hertz(width)} at an offset of {hertz(offset)} does not fit "
            f"{_per_second(rate)}: it needs {', or '.join(fits)}"
        )

    def upconverter(self) -> kernels.Upconverter | None:
        if self._width is None:
            return None
        edges = _SEND_PASS * self._filled, _SEND_STOP * self._filled
        return kernels.Upconverter(1 / self.step, *edges, _SEND_DECIBELS)

    def downconverter(self, offset: float) -> kernels.Downconverter:
        if self._width is None:
            return kernels.Downconverter(offset)
        lower_rate = min(1, 1 / self.step)
        stop_edge = min(_HEAR_STOP * self._width, _WIDEST_STOP * lower_rate)
        return kernels.Downconverter(offset, self.step, self.pass_edge, stop_edge, _HEAR_DECIBELS)

    def _known_rate(self, needed_by: str) -> float:
        if self._rate is None:
            raise ValueError(f"{needed_by} is in hertz, so sample_rate must be given too")
        return self._rate


def upconverted(
    parts: Iterable[Samples], burst: kernels.Upconversion | kernels.PhaseModulation, length: int
) -> Iterator[Samples]:
    """The first `length` of the radio's samples for a burst's `parts`, up to `PIECE` at a time."""
    for part in chain(parts, [None]):
        if part is None:
            burst.end()
        else:
            burst.append(part)
        while len(piece := burst.read(min(length, PIECE))):
            length -= len(piece)
            yield piece


def positive(name: str, value: Any) -> float:
    if not 0 < _number(name, value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def hertz(value: float, unit: str = "Hz") -> str:
    """Such as 125 kHz."""
    power = sum(abs(value) >= 1000**n for n in (1, 2, 3))
    return f"{value / 1000**power:.7g} {('', 'k', 'M', 'G')[power]}{unit}"


def _per_second(rate: float) -> str:
    return hertz(rate, "S/s")


def _number(name: str, value: Any) -> float:
    if isinstance(value, str | bytes | bool) or not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be a number, not {value!r:.40}")
    return float(value)


def _rounded(limit: float, *, up: bool = False) -> float:
    """A limit to four figures, on the side that keeps to it."""
    if not 0 < limit < math.inf:
        return limit
    unit = 10.0 ** (math.floor(math.log10(limit)) - 3)
    return unit * (math.ceil if up else math.floor)(round(limit / unit, 9))
