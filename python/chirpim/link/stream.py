# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver for a radio's stream, whose clock, gaps and settings change as it runs."""

from collections import deque
from dataclasses import replace
from fractions import Fraction
from math import nextafter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from chirpim.link.channel import PIECE
from chirpim.link.packet import Arrival, Counters, Failure, Packet, Snapshot
from chirpim.link.receiver import Receiver
from chirpim.waveform.arrays import Samples

_TAG_ROUNDING = 2  # samples; a filter that changes the rate moves each tag by up to one
_LONGEST_GAP = 0.25  # seconds; a jump further either way is a break, or a clock that was set
# Zeros cost as much as the samples that were lost. Limited to this share of the stream, they still
# let a computer that is too slow catch up.
_MOST_FILLED = 0.25
_KEPT = 1000  # stretches, and failures

_Arrival = TypeVar("_Arrival", bound=Arrival)


class _Stretch(NamedTuple):
    """Samples between two time tags."""

    first: int
    """The receiver's index, which counts the zeros too."""
    shift: int
    """From the receiver's indices to the stream's."""
    epoch: Fraction | None
    """The time of the receiver's sample 0, by the tag that begins this stretch."""


class StreamReceiver:
    """Takes the keywords of `Receiver`. Every index that it gives counts the stream's samples."""

    def __init__(self, **settings: Any) -> None:
        self.settings = settings
        self._receiver = Receiver(**settings)
        self._stretches = deque([_Stretch(0, 0, None)], maxlen=_KEPT)
        self._failures: deque[Failure] = deque(maxlen=_KEPT)
        self._samples = self._packet_count = self._failure_count = 0
        # Losses only ever move the epoch later, so a tag that moves it earlier is in error.
        self._latest_epoch: Fraction | None = None
        self._fillable, self._fillable_at = _LONGEST_GAP * self.sample_rate, 0

    @property
    def sample_rate(self) -> float:
        return float(self.settings["sample_rate"])

    @property
    def max_cfo_hz(self) -> float:
        return self._receiver.max_cfo_hz

    @property
    def counters(self) -> Counters:
        return Counters(self._samples, self._packet_count, self._failure_count)

    @property
    def busy_until_by_channel(self) -> list[int]:
        shift = self._stretches[-1].shift
        return [until + shift for until in self._receiver.busy_until_by_channel]

    def snapshot(self) -> Snapshot | None:
        return self._receiver.snapshot()

    def take_failures(self) -> list[Failure]:
        return [self._failures.popleft() for _ in range(len(self._failures))]

    def push(self, rows: Samples) -> list[Packet]:
        self._samples += rows.shape[1]
        return self._found(self._receiver.push(rows))

    def flush(self) -> list[Packet]:
        """Marks a break, after which the time is unknown."""
        packets = self._found(self._receiver.flush())
        self._begin_afresh(None)
        return packets

    def set_time(self, seconds: int, fraction: float) -> list[Packet]:
        """Gives the time of the next sample. A short gap before it is filled with zeros."""
        rate = Fraction(self.sample_rate)
        epoch = seconds + Fraction(fraction) - self._position / rate
        if self._latest_epoch is None:
            self._begin_afresh(epoch)
            return []
        lost, packets = round((epoch - self._latest_epoch) * rate), []
        if lost > _TAG_ROUNDING:
            if not self._may_fill(lost):
                packets = self.flush()
                self._begin_afresh(epoch)
                return packets
            packets = self._fill(lost)
            epoch -= lost / rate
        if lost >= 0 or self._latest_epoch - epoch > _LONGEST_GAP:
            self._latest_epoch = epoch
        self._stretches.append(_Stretch(self._position, self._samples - self._position, epoch))
        return packets

    def set_frequency_offset(self, frequency_offset: Any) -> None:
        self._receiver.set_frequency_offset(frequency_offset)
        self.settings = self.settings | {"frequency_offset": frequency_offset}

    def only_retunes(self, settings: dict[str, Any]) -> bool:
        """Whether these settings differ from the present ones in the channels' places at most."""
        old, new = dict(self.settings), self.settings | settings
        counts = {np.size(each.pop("frequency_offset")) for each in (old, new)}
        return old == new and len(counts) == 1

    def change(self, **settings: Any) -> list[Packet]:
        """Any change but of the offsets is a break. An exception changes nothing."""
        settings = self.settings | settings
        if self.only_retunes(settings):
            self.set_frequency_offset(settings["frequency_offset"])
            return []
        receiver, epoch = Receiver(**settings), self._stretches[-1].epoch
        if epoch is not None and settings["sample_rate"] == self.sample_rate:
            epoch += self._position / Fraction(self.sample_rate)
        else:
            epoch = None
        packets = self.flush()
        self._receiver, self.settings = receiver, settings
        self._begin_afresh(epoch)
        return packets

    @property
    def _position(self) -> int:
        return self._receiver.counters.samples

    def _begin_afresh(self, epoch: Fraction | None) -> None:
        self._latest_epoch = epoch
        self._stretches.clear()
        self._stretches.append(_Stretch(self._position, self._samples - self._position, epoch))

    def _may_fill(self, count: int) -> bool:
        earned, self._fillable_at = (
            _MOST_FILLED * (self._samples - self._fillable_at),
            self._samples,
        )
        self._fillable = min(self._fillable + earned, _LONGEST_GAP * self.sample_rate)
        return count <= self._fillable

    def _fill(self, count: int) -> list[Packet]:
        self._fillable -= count
        zeros = np.zeros((self.settings["antennas"], min(count, PIECE)), np.complex64)
        pieces = (zeros[:, : count - done] for done in range(0, count, PIECE))
        return self._found([packet for piece in pieces for packet in self._receiver.push(piece)])

    def _found(self, packets: list[Packet]) -> list[Packet]:
        failures = self._receiver.take_failures()
        self._failures += map(self._placed, failures)
        self._packet_count += len(packets)
        self._failure_count += len(failures)
        return list(map(self._placed, packets))

    def _placed(self, arrival: _Arrival) -> _Arrival:
        begun = (each for each in reversed(self._stretches) if each.first <= arrival.start)
        _, shift, epoch = next(begun, self._stretches[0])
        changes: dict[str, Any] = {"start": arrival.start + shift} if shift else {}
        if epoch is not None:
            seconds, fraction = divmod(epoch + arrival.start / Fraction(self.sample_rate), 1)
            changes["time"] = seconds, min(float(fraction), nextafter(1, 0))
        if isinstance(arrival, Packet) and (timing := arrival._timing) and arrival.midpoint:
            changes["midpoint"] = arrival.midpoint + shift
            midpoints = tuple(midpoint + shift for midpoint in timing.midpoints)
            changes["_timing"] = timing._replace(midpoints=midpoints)
        return replace(arrival, **changes) if changes else arrival
