# SPDX-License-Identifier: GPL-3.0-or-later
"""What the way between two stations on the simulated air does: losses, and fading."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from chirpim.study import channels
from chirpim.waveform.arrays import Samples

MAX_DOPPLER_HZ = 1000.0
_MAX_LOSS_DB = 200.0
_KNOTS_PER_CYCLE = 64  # straight lines between so many gains err by less than -55 dB
_NUMBER = r"\d+\.?\d*|\.\d+"
_LOSS = re.compile(rf"(?:all|([1-9]\d*)(?::([1-9]\d*))?)=(-?(?:{_NUMBER}))(?:@({_NUMBER})s?)?")


class Loss(NamedTuple):
    """From `time` on, in seconds, some paths are this much weaker. Stations count from 1."""

    decibels: float
    station: int | None = None
    """None is every path, and a station alone is those to it and from it."""
    listener: int | None = None
    """With it, only the way from `station` to this one."""
    time: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Loss":
        match = _LOSS.fullmatch(text.strip().lower())
        if not match or abs(float(match[3])) > _MAX_LOSS_DB:
            raise ValueError(
                f"{text!r} is not like 3=15, 1:2=12 or all=12@60, with up to {_MAX_LOSS_DB:g} dB"
            )
        station, listener = (int(number) if number else None for number in match.group(1, 2))
        if listener and listener == station:
            raise ValueError(f"{text!r} names one station twice; its own signal has no loss")
        return cls(float(match[3]), station, listener, float(match[4] or 0))

    def lies_on(self, sender: int, listener: int) -> bool:
        if self.listener:
            return (self.station, self.listener) == (sender, listener)
        return self.station in (None, sender, listener)


def loss_db(losses: Iterable[Loss], sender: int, listener: int, time: float) -> float:
    """A later loss on the same paths replaces an earlier one, and the others add."""
    begun = (loss for loss in losses if loss.time <= time and loss.lies_on(sender, listener))
    in_order = sorted(begun, key=lambda loss: loss.time)
    return sum({(loss.station, loss.listener): loss.decibels for loss in in_order}.values())


class Fading:
    """One path's flat Rayleigh fading, with Jakes' spectrum and a mean power of 1."""

    def __init__(self, doppler_hz: float, sample_rate: float, rng: np.random.Generator) -> None:
        rays = channels.draw_paths("flat", rng, doppler_hz=doppler_hz)
        self._gains = rays.gains[0] / np.linalg.norm(rays.gains)
        self._cycles = rays.shifts_hz[0] / sample_rate
        self._knots_per_sample = _KNOTS_PER_CYCLE * doppler_hz / sample_rate

    def gains(self, first: int, count: int) -> Samples:
        knots = np.linspace(0, count, math.ceil(count * self._knots_per_sample) + 1)
        at_knots = np.exp(2j * np.pi * np.outer(first + knots, self._cycles)) @ self._gains
        gains: Samples = np.interp(np.arange(count), knots, at_knots).astype(np.complex64)
        return gains
