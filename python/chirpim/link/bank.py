"""One channel's receiver: every waveform, antenna and tuning that share its signal rate."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chirpim._kernels import link as kernels
from chirpim.link.channel import Channel, hertz
from chirpim.link.frame import kernel_layout
from chirpim.link.packet import Snapshot
from chirpim.link.reports import Clock, Report
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples

if TYPE_CHECKING:
    from chirpim.link.sounding import Sounder

MAX_BRANCHES = 33


class Frame(NamedTuple):
    """One that is being read or was lately told, among the radio's samples."""

    start: int
    end: int
    power: float


class Bank:
    """Takes the radio's samples from the index `origin` on, in a row for each antenna."""

    def __init__(
        self,
        waveforms: Sequence[Waveform],
        sample_rate: float,
        *,
        bandwidth: float | None,
        frequency_offset: float,
        max_cfo_hz: float,
        antennas: int,
        sounding: bool,
        origin: int,
    ) -> None:
        self._waveforms = waveforms
        layouts = [kernel_layout(wf) for wf in waveforms]
        self._channels = [Channel(wf, sample_rate, bandwidth) for wf in waveforms]
        self._channel = channel = self._channels[0]
        offset = self.checked_offset(frequency_offset)
        self.frequency_offset = float(frequency_offset)
        self._clock = Clock(origin, channel.step, sample_rate)
        own_range = min(layout.max_frequency for layout in layouts) * sample_rate / channel.step
        self.max_cfo_hz = max(own_range, max_cfo_hz)
        # In cycles a radio sample, from the channel's.
        self._centres = [hz / sample_rate for hz in _centres(own_range, max_cfo_hz, sample_rate)]
        self._converters = [
            [channel.downconverter(shift) for shift in self._shifts(offset)]
            for _ in range(antennas)
        ]
        tunings = [at * channel.step for at in self._centres]
        self._kernel = kernels.Receiver(layouts, tunings, antennas)
        self._untouched = not (channel.is_filtered or offset or len(self._centres) > 1)
        self._signal_samples = self._shown_symbols = 0
        self.sounder: Sounder | None = None
        if sounding:
            from chirpim.link import sounding as module  # SciPy is slow to load

            self.sounder = module.Sounder(waveforms, channel, tunings, antennas)

    def busy_until(self, now: int) -> int:
        end = self._kernel.busy_until()
        index = self._clock.place(end)
        return index if end > self._signal_samples else min(index, now)

    def frames(self) -> list[Frame]:
        place = self._clock.place
        return [
            Frame(place(start), place(end), power) for start, end, power in self._kernel.frames()
        ]

    def checked_offset(self, frequency_offset: float) -> float:
        """In cycles a sample; a ValueError if any of the waveforms does not fit there."""
        return min(channel.checked_offset(frequency_offset) for channel in self._channels)

    def set_frequency_offset(self, frequency_offset: float) -> None:
        offset = self.checked_offset(frequency_offset)
        for converters in self._converters:
            for converter, shift in zip(converters, self._shifts(offset), strict=True):
                converter.set_offset(shift)
        self._untouched = self._untouched and not offset
        self.frequency_offset = float(frequency_offset)

    def push(self, rows: Sequence[Samples]) -> list[Report]:
        if self._untouched:
            return self._hear(list(rows))
        pairs = zip(rows, self._converters, strict=True)
        return self._hear([converter.push(row) for row, each in pairs for converter in each])

    def flush(self) -> list[Report]:
        reports = self._hear([converter.flush() for each in self._converters for converter in each])
        return reports + self._placed(self._kernel.flush())

    def snapshot(self) -> Snapshot | None:
        symbols, matched, scale, channel = self._kernel.snapshot()
        if symbols == self._shown_symbols or not scale > 0:
            return None
        self._shown_symbols = symbols
        level = np.sqrt(np.mean(np.abs(channel) ** 2))
        return Snapshot(np.abs(matched) / np.float32(scale), channel / level)

    def _shifts(self, offset: float) -> list[float]:
        return [math.remainder(offset + centre, 1) for centre in self._centres]

    def _hear(self, signals: list[Samples]) -> list[Report]:
        reports = self._kernel.push(signals)
        self._signal_samples += signals[0].size
        if self.sounder:
            self.sounder.keep([signal.ravel() for signal in signals])
        return self._placed(reports)

    def _placed(self, reports: "list[kernels._Report]") -> list[Report]:
        clock, gain_db = self._clock, self._channel.snr_gain_db
        return [
            Report(raw, clock, gain_db, self._waveforms[raw[8][0]], self.frequency_offset)
            for raw in reports
        ]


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
