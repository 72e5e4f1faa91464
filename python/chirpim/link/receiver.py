"""A stream of samples to packets."""

import dataclasses
import math
import operator
from collections import deque
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import link as kernels
from chirpim.link.frame import kernel_layout
from chirpim.link.packet import Counters, Failure, Packet, Snapshot
from chirpim.link.reports import read_report
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import as_samples

_KEPT_FAILURES = 1000


class Receiver:
    """Finds and decodes frames in a stream, at any level, in bounded memory.

    Args:
        wf: the transmitter's waveform.
        sample_rate: in samples a second. It only scales the frequencies and times reported.
    """

    def __init__(self, wf: Waveform, sample_rate: float) -> None:
        layout = kernel_layout(wf)
        if not 0 < sample_rate < math.inf:
            raise ValueError(f"sample_rate must be positive and finite, not {sample_rate}")
        self._kernel = kernels.Receiver(layout)
        self._sample_rate = float(sample_rate)
        self._max_frequency = layout.max_frequency
        self._samples = self._packet_count = self._failure_count = self._shown_symbols = 0
        self._failures: deque[Failure] = deque(maxlen=_KEPT_FAILURES)
        self._epoch: Fraction | None = None  # the time of sample 0; a float would lose samples

    @property
    def max_cfo_hz(self) -> float:
        """The largest frequency offset, either way, that is searched."""
        return self._max_frequency * self._sample_rate

    @property
    def counters(self) -> Counters:
        """Samples, packets and failed frames so far."""
        return Counters(self._samples, self._packet_count, self._failure_count)

    @property
    def busy_until(self) -> int:
        """The stream index up to which the frames found so far occupy the air.

        The channel is busy while this exceeds `counters.samples`. It follows the length that a
        header announces, and works as far below the noise as the receiver does.
        """
        return self._kernel.busy_until()

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next complex samples, any number, and returns the packets that they finish."""
        values = as_samples(samples)
        reports = self._kernel.push(values)
        self._samples += values.size
        return self._sort(reports) if reports else []

    def flush(self) -> list[Packet]:
        """Ends the stream, or marks a break in it. Later samples are numbered on from here."""
        packets = self._sort(self._kernel.flush())
        self._epoch = None
        return packets

    def set_time(self, seconds: int, fraction: float = 0.0) -> list[Packet]:
        """Gives the time of the next sample. A jump in time is a break, and is flushed."""
        if not math.isfinite(fraction):
            raise ValueError(f"fraction must be finite, not {fraction}")
        epoch = operator.index(seconds) + Fraction(float(fraction)) - self._duration(self._samples)
        jumped = self._epoch is not None and 2 * abs(epoch - self._epoch) > self._duration(1)
        packets = self.flush() if jumped else []
        self._epoch = epoch
        return packets

    def take_failures(self) -> list[Failure]:
        """The frames that failed since the last call; the latest 1,000 if there were more."""
        failures = list(self._failures)
        self._failures.clear()
        return failures

    def snapshot(self) -> Snapshot | None:
        """The latest symbol of any frame, or None if there has been none since the last call."""
        symbols, matched, scale, channel = self._kernel.snapshot()
        if symbols == self._shown_symbols or not scale > 0:
            return None
        self._shown_symbols = symbols
        level = np.sqrt(np.mean(np.abs(channel) ** 2))
        return Snapshot(np.abs(matched) / np.float32(scale), channel / level)

    def _duration(self, samples: int) -> Fraction:
        return samples / Fraction(self._sample_rate)

    def _time_of(self, sample: int) -> tuple[int, float] | None:
        if self._epoch is None:
            return None
        seconds, fraction = divmod(self._epoch + self._duration(sample), 1)
        return seconds, min(float(fraction), math.nextafter(1, 0))

    def _sort(self, reports: "list[kernels._Report]") -> list[Packet]:
        packets = []
        for report in reports:
            arrival = read_report(report, self._sample_rate)
            arrival = dataclasses.replace(arrival, time=self._time_of(arrival.start))
            if isinstance(arrival, Packet):
                packets.append(arrival)
            else:
                self._failures.append(arrival)
                self._failure_count += 1
        self._packet_count += len(packets)
        return packets
