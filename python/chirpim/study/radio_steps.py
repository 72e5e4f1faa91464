"""The steps of an error-rate curve on a radio: one scheme at one gain, for a number of frames.

Each frame's number says which step it belongs to, so the receiver needs no word from the sender.
docs/symbol-frames.md has the layout.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from chirpim.framing import Frame, Framer
from chirpim.study import channels
from chirpim.study.meter import Reading, count_errors, pattern
from chirpim.study.schemes import SCHEMES, Scheme
from chirpim.waveform.arrays import Samples

MAX_FRAMES = 1 << 16
LEAST_GAIN = 1e-5  # a frame's number has room for 102 dB

_MARK = 1  # in a number's top two bits; also the layout's version
_FULL_SCALE = 0.98  # leaves room for the dither
_PROBE_FRAMES = 4  # enough to meet a scheme's highest peak to about half a decibel


class Step(NamedTuple):
    scheme: str
    attenuation: int
    """Tenths of a decibel below a gain of 1."""
    is_last: bool = False

    @classmethod
    def at(cls, scheme: str, gain: float) -> "Step":
        """The nearest that is no louder."""
        return cls(scheme, math.ceil(-200 * math.log10(gain) - 1e-6))

    @property
    def gain(self) -> float:
        return 10 ** (-self.attenuation / 200)

    def number(self, frames_left: int) -> int:
        step = _MARK << 14 | self.is_last << 13 | SCHEMES.index(self.scheme) << 10
        return (step | self.attenuation) << 16 | frames_left

    @classmethod
    def read(cls, number: int) -> "tuple[Step, int] | None":
        """A frame's step, and the frames of it that follow; None for some other sender's."""
        step, frames_left = divmod(number, MAX_FRAMES)
        if step >> 14 != _MARK or (scheme := step >> 10 & 7) >= len(SCHEMES):
            return None
        return cls(SCHEMES[scheme], step & 1023, bool(step >> 13 & 1)), frames_left


class StepSender:
    """Makes a step's bursts, with a `framer` of gain 1 that takes `symbols` symbols.

    A converter distorts a signal that spans only a few of its steps, and the pilots otherwise than
    the symbols. So the bursts are dithered: noise of half a step makes it linear at any level.
    """

    def __init__(
        self, schemes: dict[str, Scheme], framer: Framer, symbols: int, converter_bits: int
    ) -> None:
        self._schemes, self._framer, self._symbols = schemes, framer, symbols
        self._dither_variance = 2 * (2.0**-converter_bits) ** 2

    def most_gain(self, scheme: str) -> float:
        """At which the scheme's peaks reach full scale."""
        bursts = (self._burst(scheme, number) for number in range(_PROBE_FRAMES))
        return _FULL_SCALE / max(map(_peak, bursts))

    def bursts(self, step: Step, frames: int) -> Iterator[Samples]:
        for frames_left in reversed(range(frames)):
            burst = self._burst(step.scheme, step.number(frames_left))
            # A rare frame peaks higher than those probed. Its pilots tell its true level.
            burst *= np.float32(min(step.gain, _FULL_SCALE / _peak(burst)))
            rng = np.random.default_rng(step.number(frames_left))
            yield burst + channels.noise(rng, len(burst), self._dither_variance)

    def _burst(self, name: str, number: int) -> Samples:
        scheme = self._schemes[name]
        bits = pattern(number * self._symbols, self._symbols, scheme.bits_per_symbol)
        return self._framer.burst(scheme.modulate(bits), number)


def _peak(burst: Samples) -> float:
    return float(np.abs(burst).max())


class StepCounter:
    """Detects frames and adds up their errors. `finished` gets each step when it is over."""

    def __init__(
        self, scheme_for: Callable[[str], Scheme], finished: Callable[[Step, Reading], object]
    ) -> None:
        self._scheme_for, self._finished = scheme_for, finished
        self._step: Step | None = None
        self._reading = Reading()
        self.frames_left = 0
        """That the step in hand has still to send."""

    def add(self, frame: Frame) -> None:
        if (place := Step.read(frame.number)) is None:
            raise ValueError("the frames on this channel are not from `chirpim ber --send`")
        step, frames_left = place
        if step == self._step and frames_left < self.frames_left:
            self._reading += Reading(missed_frames=self.frames_left - frames_left - 1)
        else:
            self.finish()
        self._step, self.frames_left = step, frames_left

        scheme, symbols = self._scheme_for(step.scheme), len(frame.samples)
        bits = scheme.demodulate(frame.samples, frame.noise_var, frame.channel)
        counts = count_errors(bits.reshape(symbols, -1), frame.number * symbols)
        self._reading += Reading.of_frame(counts, frame.esn0_db, scheme.bits_per_symbol)
        if not frames_left:
            self.finish()

    def finish(self) -> None:
        """Give up on the rest of the step in hand, if there is one."""
        step, reading = self._step, self._reading + Reading(missed_frames=self.frames_left)
        self._step, self._reading, self.frames_left = None, Reading(), 0
        if step:
            self._finished(step, reading)
