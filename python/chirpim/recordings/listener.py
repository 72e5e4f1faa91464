"""A receiver for a capture under one set of settings, and the settings that are worth a try."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chirpim.link import Packet, Receiver
from chirpim.recordings.encoding import Samples
from chirpim.recordings.tuner import Tuner
from chirpim.waveform import CHIRPS, PRESETS, Waveform

_WIDER = 3  # times the frequencies searched; two cheap radios at 1 GHz need it in 125 kHz
# One flag forgotten, or given at one end only.
_NEAR_MISSES: dict[str, tuple[Any, ...]] = {
    "chirp": CHIRPS,
    "active": (1, 2, 3, 4),
    "psk_order": (2, 4, 8),
}


@dataclass(frozen=True)
class Settings:
    """The flags of `chirpim rx`. At most one of `bandwidth` and `signal_rate` is given."""

    waveform: Waveform
    sample_rate: float
    bandwidth: float | None
    signal_rate: float | None
    frequency_offset: float
    max_cfo_hz: float | None
    swap_iq: bool
    sounding: bool = False


class Listener:
    """Its packets are measured in the capture's own samples."""

    def __init__(self, settings: Settings) -> None:
        self._swap_iq = settings.swap_iq
        offset = settings.frequency_offset
        # Without a bandwidth there is no channel to fit: whatever was captured is worth a try.
        self._tuner = Tuner(
            settings.sample_rate,
            frequency_offset=0 if settings.bandwidth else offset,
            signal_rate=settings.signal_rate,
        )
        self.rate = self._tuner.output_rate
        """The receiver's sample rate."""
        self.receiver = Receiver(
            settings.waveform,
            self.rate,
            bandwidth=settings.bandwidth,
            frequency_offset=offset if settings.bandwidth else 0,
            max_cfo_hz=settings.max_cfo_hz,
            sounding=settings.sounding,
        )
        self._step = settings.sample_rate / self.rate

    def push(self, samples: Samples) -> list[Packet]:
        if self._swap_iq:
            swapped = np.empty_like(samples)
            swapped.real, swapped.imag = samples.imag, samples.real
            samples = swapped
        return self._measured(self.receiver.push(self._tuner.push(samples)))

    def flush(self) -> list[Packet]:
        return self._measured(self.receiver.push(self._tuner.flush()) + self.receiver.flush())

    def _measured(self, packets: list[Packet]) -> list[Packet]:
        step = self._step
        return [
            replace(p, start=round(p.start * step), midpoint=p.midpoint and p.midpoint * step)
            for p in packets
        ]


def alternatives(settings: Settings) -> dict[str, Listener]:
    """Listeners with one thing changed, the likeliest first, each under the advice to give."""
    settings = replace(settings, sounding=False)
    fix = "leave out" if settings.swap_iq else "add"
    mirror = Listener(replace(settings, swap_iq=not settings.swap_iq))
    listeners = {f"swapping I and Q would have worked; {fix} --swap-iq": mirror}
    with suppress(ValueError):  # too wide for the recording
        wider = math.floor(_WIDER * mirror.receiver.max_cfo_hz)
        advice = (
            f"the signal is off frequency; give --max-cfo {wider}, or correct --frequency-offset"
        )
        listeners[advice] = Listener(replace(settings, max_cfo_hz=wider))
    tried = {settings.waveform}
    for flags, waveform in _other_waveforms(settings.waveform):
        if waveform not in tried:
            tried.add(waveform)
            with suppress(ValueError):  # the link cannot serve it, so nobody sent it
                advice = f"its packets were sent with another waveform; give {flags}"
                listeners[advice] = Listener(replace(settings, waveform=waveform))
    return listeners


def _other_waveforms(waveform: Waveform) -> Iterator[tuple[str, Waveform]]:
    for name in PRESETS:
        yield f"--preset {name} and no other waveform flag", Waveform.preset(name)
    for name, values in _NEAR_MISSES.items():
        for value in values:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    near_miss = replace(waveform, **{name: value})
            except ValueError:
                continue
            yield f"--{name.replace('_', '-')} {value}", near_miss
