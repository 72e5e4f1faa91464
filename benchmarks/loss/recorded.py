"""Recordings of a real band as the noise."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from chirpim.recordings import open_recording
from chirpim.study.packets import LEAD_IN

from .scenes import Frame, OnePacket, Samples, Scene, random_burst

MAX_SAMPLES = 1 << 24  # of each recording; the rest is not read
_BINS, _SPECTRA = 128, 32  # a slice of 4,096 samples, whose floor is known to 0.2 dB
_SLICE = _BINS * _SPECTRA
_QUIET_PERCENTILE = 5
_BUSY_OVER_FLOOR = 1.5  # in power; plain noise through a receiver's filter stays under it
_BEFORE, _AFTER = 4 * _SLICE, _SLICE


class Survey(NamedTuple):
    samples: Samples
    """Scaled so that the quiet noise floor has variance 1."""
    busy: NDArray[np.intp]
    """The slices with other traffic; all that hold anything, if none has."""
    busy_share: float


@functools.lru_cache(maxsize=2)
def survey(path: str) -> Survey:
    chunks, total = [], 0
    with open_recording(path) as recording:
        for chunk in recording:
            chunks.append(chunk[: MAX_SAMPLES - total])
            total += len(chunks[-1])
            if total == MAX_SAMPLES:
                break
    if total < _BEFORE + _SLICE:
        raise ValueError(f"{path} has {total:,} samples; at least {_BEFORE + _SLICE:,} are needed")
    samples = np.concatenate(chunks)
    if not np.isfinite(samples).all():
        raise ValueError(f"{path} holds samples that are not finite")
    slices = samples[: total - total % _SLICE].reshape(-1, _SPECTRA, _BINS)
    taper = signal.get_window("blackmanharris", _BINS).astype(np.float32)
    spectra = fft.fft((slices - slices.mean(axis=(1, 2), keepdims=True)) * taper)
    density = np.mean(np.abs(spectra) ** 2, axis=1) / np.sum(taper**2)
    density = density[:, np.abs(fft.fftfreq(_BINS)) < 3 / 8]  # the default waveform's band
    floors = np.median(density, axis=1)  # a narrow signal does not move a median
    live = floors > 0
    if not live.any():
        raise ValueError(f"{path} holds no noise to set a level by")
    floor = float(np.percentile(floors[live], _QUIET_PERCENTILE))
    busy = density.mean(axis=1) > _BUSY_OVER_FLOOR * floor
    chosen = np.flatnonzero(busy if busy.any() else live)
    return Survey(samples / np.float32(math.sqrt(floor)), chosen, float(busy[live].mean()))


@dataclass(frozen=True)
class InRecording(OnePacket):
    """A packet that meets the recording's traffic, at a level over its quiet noise floor."""

    path: str

    def draw(self, rng: np.random.Generator) -> Scene:
        air, busy, _ = survey(self.path)
        payload, burst = random_burst(self.experiment, rng)
        ours, _ = self.experiment.signal(burst, self.ebn0_db, rng)
        meeting = rng.choice(busy) * _SLICE + rng.integers(_SLICE)
        at = int(np.clip(meeting - rng.integers(len(ours)), 0, len(air) - len(ours)))
        before = min(at, _BEFORE)
        samples = air[at - before : at + len(ours) + _AFTER].copy()
        samples[before : before + len(ours)] += ours
        return Scene(samples, [Frame(payload, before + LEAD_IN, len(burst))])


@dataclass(frozen=True)
class RecordingAlone(InRecording):
    def draw(self, rng: np.random.Generator) -> Scene:
        return Scene(survey(self.path).samples, [])
