"""Kernel receivers tuned side by side, which together search a wider range of frequencies."""

import math
from dataclasses import replace

import numpy as np

from chirpim._kernels import link as kernels
from chirpim.link.channel import Channel, hertz
from chirpim.link.merging import Merger
from chirpim.link.packet import Failure, Packet, Snapshot
from chirpim.link.reports import read_report
from chirpim.waveform.arrays import Samples

MAX_BRANCHES = 33
_SLICE = 1 << 18  # radio samples converted at a time, which bounds the memory of a large push


class _Branch:
    def __init__(self, layout: kernels.Layout, channel: Channel, centre: float, offset: float):
        self.kernel = kernels.Receiver(layout)
        self.centre = centre  # in cycles a radio sample, from the channel's
        self.converter = channel.downconverter(math.remainder(offset + centre, 1))
        self.shown_symbols = 0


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
        self._sample_rate = sample_rate
        self._signal_rate = sample_rate / channel.step
        own_range = layout.max_frequency * self._signal_rate
        centres = _centres(own_range, max_cfo_hz, sample_rate)
        self._branches = [_Branch(layout, channel, hz / sample_rate, offset) for hz in centres]
        self._untouched = not (channel.is_filtered or offset or len(centres) > 1)
        self._merger = Merger(layout) if len(centres) > 1 else None
        self.max_cfo_hz = max(own_range, max_cfo_hz)
        self.samples = 0

    @property
    def busy_until(self) -> int:
        return max(branch.kernel.busy_until() for branch in self._branches)

    def set_offset(self, offset: float) -> None:
        for branch in self._branches:
            branch.converter.set_offset(math.remainder(offset + branch.centre, 1))
        self._untouched = self._untouched and not offset

    def push(self, samples: Samples) -> list[Packet | Failure]:
        if self._untouched:
            return self._hear([samples])
        if samples.ndim == 1 and len(samples) > _SLICE:
            pieces = (samples[at : at + _SLICE] for at in range(0, len(samples), _SLICE))
            return [arrival for piece in pieces for arrival in self.push(piece)]
        return self._hear([branch.converter.push(samples) for branch in self._branches])

    def flush(self) -> list[Packet | Failure]:
        return self._hear([branch.converter.flush() for branch in self._branches], ended=True)

    def snapshot(self) -> Snapshot | None:
        """From the branch that has read the most symbols since the last call."""
        views = []
        for branch in self._branches:
            symbols, matched, scale, channel = branch.kernel.snapshot()
            if symbols != branch.shown_symbols and scale > 0:
                views.append((symbols - branch.shown_symbols, matched, scale, channel))
                branch.shown_symbols = symbols
        if not views:
            return None
        _, matched, scale, channel = max(views, key=lambda view: view[0])
        level = np.sqrt(np.mean(np.abs(channel) ** 2))
        return Snapshot(np.abs(matched) / np.float32(scale), channel / level)

    def _hear(self, signals: list[Samples], *, ended: bool = False) -> list[Packet | Failure]:
        heard = []
        for branch, signal in zip(self._branches, signals, strict=True):
            reports = branch.kernel.push(signal) + (branch.kernel.flush() if ended else [])
            heard.append([read_report(report, self._signal_rate) for report in reports])
        self.samples += signals[0].size
        if self._merger is None:
            return heard[0]
        for branch, arrivals in zip(self._branches, heard, strict=True):
            centre_hz = branch.centre * self._sample_rate
            arrivals[:] = [replace(a, cfo_hz=a.cfo_hz + centre_hz) for a in arrivals]
        return self._merger.merge(heard, self.samples, self.busy_until, ended=ended)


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
