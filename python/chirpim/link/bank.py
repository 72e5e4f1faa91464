"""Kernel receivers tuned side by side, which together search a wider range of frequencies."""

import math
from collections.abc import Callable

import numpy as np

from chirpim._kernels import link as kernels
from chirpim.link.channel import Channel, hertz
from chirpim.link.packet import Snapshot
from chirpim.waveform.arrays import Samples

MAX_BRANCHES = 33
_SLICE = 1 << 18  # radio samples converted at a time, which bounds the memory of a large push


class Bank:
    """Takes the radio's samples. Its reports and indices are at the signal rate."""

    def __init__(
        self,
        layout: kernels.Layout,
        channel: Channel,
        sample_rate: float,
        offset: float,
        max_cfo_hz: float,
    ) -> None:
        own_range = layout.max_frequency * sample_rate / channel.step
        # In cycles a radio sample, from the channel's.
        self._centres = [hz / sample_rate for hz in _centres(own_range, max_cfo_hz, sample_rate)]
        self._converters = [channel.downconverter(shift) for shift in self._shifts(offset)]
        self.tunings = [at * channel.step for at in self._centres]
        """Of the branches, in cycles a sample at the signal rate."""
        self.keep: Callable[[list[Samples]], None] | None = None
        """Is shown each branch's samples."""
        self._kernel = kernels.Receiver(layout, self.tunings)
        self._untouched = not (channel.is_filtered or offset or len(self._centres) > 1)
        self._shown_symbols = 0
        self.max_cfo_hz = max(own_range, max_cfo_hz)
        self.samples = 0

    @property
    def busy_until(self) -> int:
        return self._kernel.busy_until()

    def set_offset(self, offset: float) -> None:
        for converter, shift in zip(self._converters, self._shifts(offset), strict=True):
            converter.set_offset(shift)
        self._untouched = self._untouched and not offset

    def push(self, samples: Samples) -> "list[kernels._Report]":
        if self._untouched:
            return self._hear([samples])
        if samples.ndim == 1 and len(samples) > _SLICE:
            pieces = (samples[at : at + _SLICE] for at in range(0, len(samples), _SLICE))
            return [report for piece in pieces for report in self.push(piece)]
        return self._hear([converter.push(samples) for converter in self._converters])

    def flush(self) -> "list[kernels._Report]":
        reports = self._hear([converter.flush() for converter in self._converters])
        return reports + self._kernel.flush()

    def snapshot(self) -> Snapshot | None:
        symbols, matched, scale, channel = self._kernel.snapshot()
        if symbols == self._shown_symbols or not scale > 0:
            return None
        self._shown_symbols = symbols
        level = np.sqrt(np.mean(np.abs(channel) ** 2))
        return Snapshot(np.abs(matched) / np.float32(scale), channel / level)

    def _shifts(self, offset: float) -> list[float]:
        return [math.remainder(offset + centre, 1) for centre in self._centres]

    def _hear(self, signals: list[Samples]) -> "list[kernels._Report]":
        reports = self._kernel.push(signals)
        self.samples += signals[0].size
        if self.keep:
            self.keep([signal.ravel() for signal in signals])
        return reports


def _centres(own_range: float, wanted: float, sample_rate: float) -> list[float]:
    """In hertz. One branch is always in the middle, where a signal on frequency needs it."""
    if wanted <= own_range:
        return [0.0]
    if wanted > (widest := min(MAX_BRANCHES * own_range, sample_rate / 2)):
        raise ValueError(
            f"max_cfo_hz must be at most {hertz(math.floor(widest))} in this channel, "
            f"not {hertz(wanted)}"
        )
    aside = math.ceil((wanted / own_range - 1) / 2 - 1e-9)
    return [2 * wanted * n / (2 * aside + 1) for n in range(-aside, aside + 1)]
