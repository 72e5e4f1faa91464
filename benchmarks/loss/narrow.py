# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel of 125 kHz, where a neighbour is as wide as we are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chirpim import Waveform
from chirpim.cli import plan
from chirpim.study import Interferer, PacketExperiment, channels
from chirpim.study.packets import LEAD_IN

from .scenes import Frame, OnePacket, Row, Samples, Scene, random_burst

BANDWIDTH = 125e3
_MOST_CFO_HZ = 8e3
_NEIGHBOUR_HZ = (-5e3, 5e3)  # its centre, from the channel's
_BEFORE, _AFTER = 32, 8  # symbols
_NEIGHBOUR_BYTES = 200


def with_margin(preset: str, margin_db: float, **options: Any) -> tuple[PacketExperiment, float]:
    """An experiment, and the Eb/N0 that lies this far over the preset's limit."""
    options = {"sample_rate": 250e3, "bandwidth": BANDWIDTH, "max_cfo_hz": _MOST_CFO_HZ} | options
    experiment = PacketExperiment(Waveform.preset(preset), **options)
    limit_db = plan.measurements()["presets"][preset]["snr_db"]
    return experiment, limit_db + margin_db - experiment.snr_offset_db


@dataclass(frozen=True)
class Neighboured(OnePacket):
    """A packet under an interferer in the same channel, or under a frame of another preset."""

    neighbour: Interferer | tuple[str, float]
    """Or the preset, and its level over ours in dB."""
    is_switched: bool = False
    """It then starts or stops at a random instant in our packet."""

    def draw(self, rng: np.random.Generator) -> Scene:
        payload, burst = random_burst(self.experiment, rng)
        signal, gap = self.experiment.signal(burst, self.ebn0_db, rng)
        at = gap + _BEFORE * self.experiment.symbol_samples
        length = at + len(signal) + _AFTER * self.experiment.symbol_samples
        other = self._neighbour(rng, length) * np.float32(np.std(signal))
        if self.is_switched:
            edge = at + rng.integers(len(burst))
            other[slice(edge) if rng.random() < 0.5 else slice(edge, None)] = 0
        samples = channels.noise(rng, length, 1.0) + other
        samples[at : at + len(signal)] += signal
        return Scene(samples, [Frame(payload, at + LEAD_IN, len(burst))])

    def _neighbour(self, rng: np.random.Generator, length: int) -> Samples:
        rate, centre = self.experiment.sample_rate, self.experiment.frequency_offset
        if isinstance(self.neighbour, Interferer):
            low, high = _NEIGHBOUR_HZ
            return self.neighbour.draw(rng, length, rate, (centre + low, centre + high))
        preset, level_db = self.neighbour
        sender = replace(self.experiment, waveform=Waveform.preset(preset)).transmitter
        frame = sender.burst(rng.bytes(_NEIGHBOUR_BYTES))
        first = rng.integers(len(frame) - length)
        return frame[first : first + length] * np.float32(10 ** (level_db / 20) / sender.power**0.5)


@dataclass(frozen=True)
class Echoed(OnePacket):
    """A second path as strong as the first, late by up to this many prefixes and at least half."""

    prefixes: float

    def draw(self, rng: np.random.Generator) -> Scene:
        wf = self.experiment.waveform
        payload, burst = random_burst(self.experiment, rng)
        prefix = self.experiment.symbol_samples * wf.cp_length / wf.symbol_length
        late = round(prefix * self.prefixes * rng.uniform(0.5, 1))
        turned = np.complex64(np.exp(2j * np.pi * rng.random()))
        both = np.pad(burst, (0, late)) + turned * np.pad(burst, (late, 0))
        samples, start = self.experiment.arrival(both, self.ebn0_db + 10 * np.log10(2), rng)
        tail = channels.noise(rng, _AFTER * self.experiment.symbol_samples, 1.0)
        return Scene(np.concatenate([samples, tail]), [Frame(payload, start, len(burst))])


def rows() -> Iterator[Row]:
    paper, levels = with_margin("paper", 6), (5, 10, 15, 20, 30, 40)
    signals = {f"LoRa SF{factor}": ("lora", factor) for factor in range(7, 13)}
    signals |= {f"GFSK of {baud} kBd": ("gfsk", baud * 1e3) for baud in (5, 20, 50)}
    for label, (kind, setting) in signals.items():
        points = {f"+{db} dB": Neighboured(*paper, Interferer(kind, db, setting)) for db in levels}
        yield Row(f"narrow-{kind}", f"`paper` under {label}", points)
    points = {f"+{db} dB": Neighboured(*paper, ("far", db)) for db in (10, 20, 30)}
    yield Row("narrow-frame", "`paper` under a `far` frame", points)

    pluto = with_margin("paper", 6, sample_rate=2e6, frequency_offset=400e3)
    for kind, label in (("lora", "any LoRa"), ("gfsk", "any GFSK")):
        points = {f"+{db} dB": Neighboured(*paper, Interferer(kind, db), True) for db in levels[1:]}
        yield Row("narrow-switched", f"`paper` under {label} that starts or stops", points)
        points = {f"+{db} dB": Neighboured(*pluto, Interferer(kind, db)) for db in (20, 40)}
        yield Row("narrow-offset", f"`paper` under {label}, out of 2 MS/s", points)
    for preset in ("fastest", "fast", "long", "far"):
        level = with_margin(preset, 6)
        points = {f"+{db} dB": Neighboured(*level, Interferer("lora", db)) for db in levels[1::2]}
        yield Row("narrow-presets", f"`{preset}` under any LoRa", points)

    points = {
        f"{db} dB to spare": OnePacket(*with_margin("far", db, drift_hz_per_s=150))
        for db in (10, 20, 30)
    }
    yield Row("narrow-drift", "`far` at 150 Hz/s", points)
    for prefixes in (1, 2, 3):
        points = {
            f"{db} dB to spare": Echoed(*with_margin("paper", db), prefixes) for db in (15, 30)
        }
        label = f"`paper` with an equal echo, {prefixes / 2:g} to {prefixes} prefixes late"
        yield Row("narrow-echo", label, points)
