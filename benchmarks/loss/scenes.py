"""Stretches of air, each with the frames that a receiver should find in it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chirpim.study import PacketExperiment, channels
from chirpim.study.packets import LEAD_IN

Samples = NDArray[np.complex64]

_EMPTY_SYMBOLS = 200
_TAIL_SYMBOLS = 2


class Frame(NamedTuple):
    payload: bytes
    start: int
    length: int


class Scene(NamedTuple):
    samples: Samples
    frames: list[Frame]


@dataclass(frozen=True)
class OnePacket:
    """A packet as `chirpim simulate --link` sends it."""

    experiment: PacketExperiment
    ebn0_db: float

    def draw(self, rng: np.random.Generator) -> Scene:
        payload, burst = random_burst(self.experiment, rng)
        samples, start = self.experiment.arrival(burst, self.ebn0_db, rng)
        tail = channels.noise(rng, _TAIL_SYMBOLS * self.experiment.symbol_samples, 1.0)
        if not self.experiment.interferers:  # these bring their own tail
            samples = np.concatenate([samples, tail])
        return Scene(samples, [Frame(payload, start, len(burst))])


class Row(NamedTuple):
    name: str
    """Chooses it on the command line. Rows may share a name."""
    label: str
    points: dict[str, OnePacket]


@dataclass(frozen=True)
class NoPacket(OnePacket):
    """The same air with nothing of ours in it."""

    def draw(self, rng: np.random.Generator) -> Scene:
        length = _EMPTY_SYMBOLS * self.experiment.symbol_samples
        return Scene(self.experiment.background(length, self.ebn0_db, rng), [])


@dataclass(frozen=True)
class GainControl(OnePacket):
    """The receiver's gain steps in mid-payload, so the noise steps with the signal."""

    step_db: float

    def draw(self, rng: np.random.Generator) -> Scene:
        scene = super().draw(rng)
        (frame,) = scene.frames
        gain = 10 ** (self.step_db / 20) * np.exp(2j * np.pi * rng.random())
        channels.jolt(scene.samples, frame.start + frame.length * 3 // 5, gain)
        return scene


@dataclass(frozen=True)
class TwoPackets(OnePacket):
    """A 32-byte packet, `stronger_db` up, that overlaps the first by any amount."""

    stronger_db: float

    def draw(self, rng: np.random.Generator) -> Scene:
        short = replace(self.experiment, payload_bytes=32)
        snr_db = self.ebn0_db + self.experiment.snr_offset_db + self.stronger_db
        payload, burst = random_burst(self.experiment, rng)
        other_payload, other_burst = random_burst(short, rng)
        signal, gap = self.experiment.signal(burst, self.ebn0_db, rng)
        other, _ = short.signal(other_burst, snr_db - short.snr_offset_db, rng)
        lag = int(rng.integers(1 - len(other_burst), len(burst)))
        at = gap + max(-lag, 0)
        end = at + max(len(signal), lag + len(other))
        tail = _TAIL_SYMBOLS * self.experiment.symbol_samples
        samples = self.experiment.background(end + tail, self.ebn0_db, rng)
        samples[at : at + len(signal)] += signal
        samples[at + lag : at + lag + len(other)] += other
        first = Frame(payload, at + LEAD_IN, len(burst))
        return Scene(samples, [first, Frame(other_payload, first.start + lag, len(other_burst))])


def random_burst(experiment: PacketExperiment, rng: np.random.Generator) -> tuple[bytes, Samples]:
    payload = rng.bytes(experiment.payload_bytes)
    return payload, experiment.transmitter.burst(payload)
