"""Bursts: frames, with the zeros that radios and filters need around them."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from chirpim.blocks._block import Items
from chirpim.link import Transmitter
from chirpim.waveform import Waveform

_MAX_PAD = 1 << 24
_MAX_SILENCE = 10.0  # seconds; more is probably a count of samples or milliseconds
_NO_SAMPLES = np.zeros(0, np.complex64)


@dataclass
class Span:
    """A stretch of output that is written piece by piece.

    It is zeros, with `samples` at `start` and then those of `more`, none of which is empty.
    """

    length: int
    samples: Items = field(default_factory=lambda: _NO_SAMPLES)
    start: int = 0
    position: int = 0
    more: Iterator[Items] = field(default_factory=lambda: iter(()))

    def write(self, out: Items) -> int:
        out = out[: self.length - self.position]
        done = min(max(self.start - self.position, 0), len(out))
        out[:done] = 0
        while done < len(out):
            if not len(self.samples):
                self.samples = next(self.more, _NO_SAMPLES)
            if not (count := min(len(self.samples), len(out) - done)):
                out[done:] = 0
                break
            out[done : done + count], self.samples = self.samples[:count], self.samples[count:]
            done += count
        self.position += len(out)
        return len(out)


def checked_count(name: str, value: int, most: int) -> int:
    try:
        if 1 <= operator.index(value) <= most:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")


class Padding:
    """Seconds of zeros before and after a frame, and then more up to a multiple of samples."""

    def __init__(
        self, lead_in: float, tail: float, pad_multiple: int, sample_rate: float | None
    ) -> None:
        self._multiple = checked_count("pad_multiple", pad_multiple, _MAX_PAD)
        self._before = _samples_in("lead_in", lead_in, sample_rate)
        self._after = _samples_in("tail", tail, sample_rate)

    def length(self, frame: int) -> int:
        return self.rounded_up(self._before + frame + self._after)

    def around(self, frame: int, pieces: Iterator[Items]) -> Span:
        return Span(self.length(frame), start=self._before, more=pieces)

    def rounded_up(self, length: int) -> int:
        return length + -length % self._multiple


def _samples_in(name: str, seconds: float, sample_rate: float | None) -> int:
    if not 0 <= seconds <= _MAX_SILENCE:
        raise ValueError(f"{name} must be from 0 to {_MAX_SILENCE:g} seconds, not {seconds}")
    if seconds and sample_rate is None:
        raise ValueError(f"{name} is in seconds, so it needs sample_rate")
    return round(seconds * (sample_rate or 0))


@dataclass
class BurstFormat:
    """The settings that shape a burst. Making one checks them; `dataclasses.replace` does too."""

    wf: Waveform
    fec: str = "standard"
    peak: float = 0.8
    sample_rate: float | None = None
    bandwidth: float | None = None
    frequency_offset: float = 0.0
    lead_in: float = 0.0
    tail: float = 0.0
    pad_multiple: int = 1
    keyed: bool = False

    def __post_init__(self) -> None:
        self._transmitter = Transmitter(
            self.wf,
            fec=self.fec,
            peak=self.peak,
            sample_rate=self.sample_rate,
            bandwidth=self.bandwidth,
            frequency_offset=self.frequency_offset,
            keyed_lead_in=self.lead_in if self.keyed else 0.0,
        )
        silence = 0.0 if self.keyed else self.lead_in
        self._padding = Padding(silence, self.tail, self.pad_multiple, self.sample_rate)

    def length(self, payload_bytes: int) -> int:
        return self._padding.length(self._transmitter.burst_length(payload_bytes))

    def burst(self, payload: bytes) -> Span:
        frame = self._transmitter.burst_length(len(payload))
        return self._padding.around(frame, self._transmitter.pieces(payload))

    def idle(self, samples: int) -> Span:
        return Span(self._padding.rounded_up(samples))
