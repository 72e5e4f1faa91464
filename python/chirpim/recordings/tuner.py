"""Bringing a capture made off centre, or at another rate, to where the receiver expects it."""

import math

import numpy as np

from chirpim._kernels import channel as kernels
from chirpim.recordings.encoding import Samples
from chirpim.waveform.arrays import as_samples

_MAX_DECIMATION, _MAX_INTERPOLATION = 4096, 4
_PASS_EDGE, _STOP_EDGE, _DECIBELS = 0.42, 0.58, 72  # the edges are shares of the lower rate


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
        offset, step = frequency_offset / sample_rate, sample_rate / signal_rate
        edges = _PASS_EDGE / max(1, step), _STOP_EDGE / max(1, step)
        self._kernel = (
            kernels.Downconverter(offset)
            if step == 1
            else kernels.Downconverter(offset, step, *edges, _DECIBELS)
        )
        self.output_rate = float(signal_rate)
        """The signal rate."""

    def push(self, samples: Samples) -> Samples:
        return self._kernel.push(as_samples(np.asarray(samples, np.complex64)))

    def flush(self) -> Samples:
        """The last few samples, which the filter holds until the stream ends."""
        return self._kernel.flush()
