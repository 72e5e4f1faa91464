"""Multipath profiles, noise, and what the air and two oscillators do to a burst."""

import math
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chirpim._kernels import study as kernels
from chirpim.study import _checks, _phasors
from chirpim.waveform.arrays import Samples

__all__ = ["CHANNELS", "PROFILES", "Paths", "Profile", "draw_paths", "impair", "noise"]

MAX_CLOCK_PPM = 100_000.0
MAX_DELAY = 1 << 24
MAX_SAMPLE_RATE = 1e10
_TAIL = 32  # samples kept after the last echo, for the interpolator's ringing
_JAKES_RAYS = 32
_NOISE_BLOCK = 8192  # stays in cache


@dataclass(frozen=True)
class Profile:
    """A power-delay profile whose paths fade independently (Rayleigh)."""

    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]

    def delays(self, sample_rate: float) -> NDArray[np.float64]:
        """Path delays in samples, not rounded."""
        return np.asarray(np.multiply(self.delays_ns, 1e-9 * sample_rate), np.float64)

    @property
    def powers(self) -> NDArray[np.float64]:
        """Mean path powers, which sum to 1."""
        linear: NDArray[np.float64] = 10 ** (np.array(self.powers_db, np.float64) / 10)
        return np.asarray(linear / linear.sum(), np.float64)

    def draw_gains(self, rng: np.random.Generator, draws: int) -> NDArray[np.complex128]:
        """(draws, paths) gains. Their power is 1 on average, not in each draw."""
        unit = rng.standard_normal((draws, 2 * len(self.powers_db))).view(np.complex128)
        gains: NDArray[np.complex128] = unit * np.sqrt(self.powers / 2)
        return gains


PROFILES = MappingProxyType(
    {
        "epa": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
        "eva": Profile(
            (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
            (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
        ),
        "etu": Profile(
            (0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)
        ),
        "flat": Profile((0,), (0,)),
    }
)
"""The 3GPP extended pedestrian A, vehicular A and typical urban profiles, and a single path."""

CHANNELS = ("awgn", *PROFILES)


@dataclass(frozen=True, eq=False)
class Paths:
    """One draw of a channel: path p has the gain Σ_r gains[p, r]·exp(2πj·shifts_hz[p, r]·t)."""

    delays_s: NDArray[np.float64]
    gains: NDArray[np.complex128]
    shifts_hz: NDArray[np.float64]


def find_profile(channel: str) -> Profile | None:
    """The profile with this name; None for "awgn"."""
    if channel not in CHANNELS:
        raise ValueError(f"channel must be one of {', '.join(CHANNELS)}, not {channel!r}")
    return PROFILES.get(channel)


def draw_paths(channel: str, rng: np.random.Generator, *, doppler_hz: float = 0.0) -> Paths:
    """Draw a channel at unit mean power.

    With `doppler_hz`, the largest Doppler shift, each path varies with Jakes' spectrum.
    """
    profile = find_profile(channel)
    doppler_hz = _checks.real("doppler_hz", doppler_hz, 0)
    if profile is None:
        if doppler_hz:
            raise ValueError(f"doppler_hz needs a fading channel ({', '.join(PROFILES)}), not awgn")
        return _direct_path()
    rays = _JAKES_RAYS if doppler_hz else 1
    gains = profile.draw_gains(rng, rays).T / math.sqrt(rays)
    # One ray in each slice of the half circle, so that every draw has the whole spectrum.
    angles = np.pi * (np.arange(rays) + rng.random(gains.shape)) / rays
    return Paths(profile.delays(1.0), gains, doppler_hz * np.cos(angles))


def noise(rng: np.random.Generator, shape: int | tuple[int, ...], variance: float) -> Samples:
    """White complex Gaussian noise with this variance a sample."""
    variance = _checks.real("variance", variance, 0)
    samples = np.empty(shape, np.complex64)
    flat = samples.reshape(-1)
    # Box-Muller on whole arrays takes a third of the time of NumPy's own normal generator.
    for start in range(0, flat.size, _NOISE_BLOCK):
        block = flat[start : start + _NOISE_BLOCK]
        words = rng.integers(0, 1 << 64, block.size, np.uint64).view(np.uint32)
        uniform = (words[: block.size].astype(np.float32) + 0.5) * np.float32(2.0**-32)
        radius = np.sqrt(np.log(uniform) * np.float32(-variance))
        angle = words[block.size :].astype(np.float32) * np.float32(2 * np.pi * 2.0**-32)
        np.multiply(np.cos(angle), radius, out=block.real)
        np.multiply(np.sin(angle), radius, out=block.imag)
    return samples


def impair(
    burst: ArrayLike,
    sample_rate: float,
    *,
    delay: float = 0.0,
    clock_ppm: float = 0.0,
    cfo_hz: float = 0.0,
    phase: float = 0.0,
    paths: Paths | None = None,
    linewidth_hz: float = 0.0,
    drift_hz_per_s: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Samples:
    """The burst as a receiver samples it, without noise.

    With x(t) the band-limited signal through the burst's samples, output sample n is

        exp(j(phase + 2π·cfo_hz·n/fs + θ[n])) · Σ_p g_p(n/fs) · x((n − delay − τ_p·fs)·(1 + ε))

    `delay` is in samples and `phase` in radians. ε is `clock_ppm`·1e-6: it is positive when the
    transmitter's clock is the faster, and the burst then arrives shorter. θ is a Wiener process,
    drawn from `rng`, that gives a carrier the full width at half power `linewidth_hz`, plus
    π·drift_hz_per_s·(n/fs)².
    The output runs until the last echo has died away.
    """
    samples = np.asarray(burst, np.complex64)
    if samples.ndim != 1 or not samples.size:
        raise ValueError(f"burst must be a non-empty 1-D array, not of shape {samples.shape}")
    sample_rate = _checks.real("sample_rate", sample_rate, 1e-3)
    step = 1 + 1e-6 * _checks.real("clock_ppm", clock_ppm, -MAX_CLOCK_PPM, MAX_CLOCK_PPM)
    turn = _checks.real("phase", phase) / (2 * np.pi)
    offset = _checks.real("cfo_hz", cfo_hz) / sample_rate
    linewidth = _checks.real("linewidth_hz", linewidth_hz, 0) / sample_rate
    drift = _checks.real("drift_hz_per_s", drift_hz_per_s) / sample_rate / sample_rate
    if linewidth and rng is None:
        raise ValueError("linewidth_hz needs an rng to draw the phase noise from")
    paths = paths or _direct_path()
    delays = np.asarray(paths.delays_s, np.float64) * sample_rate + _checks.real("delay", delay, 0)
    longest = _checks.real("the longest delay in samples", float(delays.max()), 0, MAX_DELAY)

    length = math.ceil(len(samples) / step + longest) + _TAIL
    gains, shifts = np.broadcast_arrays(paths.gains.astype(complex), paths.shifts_hz / sample_rate)
    out = np.empty(length, np.complex64)
    kernels.propagate(samples.flatten(), step, delays, gains.ravel(), shifts.ravel(), out)
    out *= _phasors.ramp(turn, offset, length)
    if linewidth and rng is not None:
        walk = np.cumsum(rng.standard_normal(length, np.float32), dtype=np.float64)
        out *= _phasors.phasor(walk * math.sqrt(linewidth / (2 * np.pi)))
    if drift:
        out *= _phasors.phasor(drift / 2 * np.arange(length, dtype=np.float64) ** 2)
    return out


def jolt(samples: Samples, at: int, gain: complex = 1.0, cycles_per_sample: float = 0.0) -> None:
    """From sample `at` on, apply a gain, and a change of frequency that keeps the phase."""
    samples[at:] *= _phasors.ramp(0, cycles_per_sample, len(samples) - at, gain)


def _direct_path() -> Paths:
    return Paths(np.zeros(1), np.ones((1, 1), np.complex128), np.zeros((1, 1)))
