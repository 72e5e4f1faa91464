"""Bringing a capture made off centre, or at another rate, to where the receiver expects it."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chirpim.recordings.encoding import Samples

_MAX_DECIMATION, _MAX_INTERPOLATION = 4096, 4
# The filter is flat to 0.42 of the lower rate and 70 dB down from 0.58 of it.
_HALF_TAPS, _KAISER_BETA = 14, 6.8
_TABLE_SIZE = 1 << 14


class Tuner:
    """Moves a signal at `frequency_offset` Hz to the centre, and resamples it to `signal_rate`.

    It streams: the output does not depend on how the input is cut, and output sample n belongs
    to the time n / `output_rate`.
    """

    def __init__(
        self, sample_rate: float, *, frequency_offset: float = 0, signal_rate: float | None = None
    ) -> None:
        signal_rate = sample_rate if signal_rate is None else signal_rate
        if not 0 < sample_rate < math.inf:
            raise ValueError(f"the sample rate must be above 0, not {sample_rate}")
        if not 1 / _MAX_DECIMATION <= signal_rate / sample_rate <= _MAX_INTERPOLATION:
            raise ValueError(
                f"the signal rate must be from 1/{_MAX_DECIMATION} to {_MAX_INTERPOLATION} times "
                f"the sample rate of {sample_rate:.10g}, not {signal_rate:.10g}"
            )
        if not abs(frequency_offset) <= sample_rate / 2:
            raise ValueError(
                f"a frequency offset of {frequency_offset:.10g} Hz is outside the recording, "
                f"which spans {sample_rate / 2:.10g} Hz either side of its centre"
            )
        ratio = _simple_ratio(signal_rate / sample_rate)
        self._mixer = _Mixer(-frequency_offset / sample_rate) if frequency_offset else None
        self._resampler = _Resampler(ratio) if ratio != 1 else None
        self.output_rate = sample_rate * ratio.numerator / ratio.denominator
        """The signal rate, exactly if the rates have a simple ratio, else within 16 ppm."""

    def push(self, samples: Samples) -> Samples:
        samples = np.asarray(samples, np.complex64)
        with np.errstate(all="ignore"):  # Inf and NaN pass through to the receiver
            if self._mixer:
                samples = self._mixer.push(samples)
            return self._resampler.push(samples) if self._resampler else samples

    def flush(self) -> Samples:
        """The last few samples, which the filter holds until the stream ends."""
        return self.push(
            np.zeros(self._resampler.lookahead if self._resampler else 0, np.complex64)
        )


class _Mixer:
    def __init__(self, cycles_per_sample: float) -> None:
        self._step = Fraction(cycles_per_sample)  # exact phases however long the stream
        angles = 2 * np.pi * cycles_per_sample * np.arange(_TABLE_SIZE)
        self._table = np.exp(1j * angles).astype(np.complex64)
        self._position = 0

    def push(self, samples: Samples) -> Samples:
        mixed, done = np.empty_like(samples), 0
        while done < len(samples):
            at = self._position % _TABLE_SIZE
            size = min(len(samples) - done, _TABLE_SIZE - at)
            turn = np.exp(2j * np.pi * float((self._position - at) * self._step % 1))
            carrier = self._table[at : at + size] * np.complex64(turn)
            np.multiply(samples[done : done + size], carrier, out=mixed[done : done + size])
            done, self._position = done + size, self._position + size
        return mixed


class _Resampler:
    """SciPy's polyphase filter, with the overlap that lets it run a chunk at a time."""

    def __init__(self, ratio: Fraction) -> None:
        from scipy import signal

        self._filter = signal.upfirdn
        self._up, self._down = ratio.numerator, ratio.denominator
        longer = max(self._up, self._down)
        self._half = _HALF_TAPS * longer
        taps = signal.firwin(2 * self._half + 1, 1 / longer, window=("kaiser", _KAISER_BETA))
        lead = -self._half % self._down  # makes the delay a whole number of output samples
        self._taps: NDArray[np.float32] = np.pad(self._up * taps, (lead, 0)).astype(np.float32)
        self._delay = (self._half + lead) // self._down
        self.lookahead = -(-self._half // self._up)

        self._held: Samples = np.empty(0, np.complex64)
        self._periods = 0  # of `down` inputs and `up` outputs, that lie before the held samples
        self._emitted = 0

    def push(self, samples: Samples) -> Samples:
        held = self._held = np.concatenate([self._held, samples])
        received = self._periods * self._down + len(held)
        ready = (received * self._up - 1 - self._half) // self._down + 1
        if ready <= self._emitted:
            return np.empty(0, np.complex64)

        # I and Q as two real columns: half the multiplications of complex taps.
        pairs = self._filter(
            self._taps, held.view(np.float32).reshape(-1, 2), self._up, self._down, 0
        )
        shift = self._delay - self._periods * self._up
        output = np.ascontiguousarray(pairs[self._emitted + shift : ready + shift])
        self._emitted = ready

        oldest_needed = max(0, (ready * self._down - self._half) // self._up)
        periods = oldest_needed // self._down
        self._held, self._periods = held[(periods - self._periods) * self._down :], periods
        return output.view(np.complex64).reshape(-1)


def _simple_ratio(ratio: float) -> Fraction:
    """The fraction of small terms, and so the short filter, that is within 0.1 ppm, if any is."""
    if ratio > 1:
        return 1 / _simple_ratio(1 / ratio)
    for limit in (1 << 6, 1 << 9, 1 << 12, 1 << 15):
        fraction = Fraction(ratio).limit_denominator(limit)
        if abs(fraction / ratio - 1) < 1e-7:
            break
    return fraction
