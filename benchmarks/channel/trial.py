"""Packets through a channel in hertz, and the conditions at which they begin to be lost."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from chirpim import Receiver, Transmitter, Waveform
from chirpim.study import Interferer, channels

BANDWIDTH = 125e3

_STEP_DB = 0.2  # of the staircase, up after a loss
_NEIGHBOUR_EDGE = 0.75  # bandwidths from the centre


@dataclass(frozen=True)
class Trial:
    """Each packet has its own payload, gap, delay, phase, frequency offset and clock error."""

    wf: Waveform = field(default_factory=Waveform)
    snr_db: float = 0.0
    """In `BANDWIDTH`."""
    size: int = 32
    fec: str = "standard"
    sample_rate: float | None = 200e3
    """None runs at the signal rate, with no filters."""
    cfo_hz: tuple[float, float] = (0, BANDWIDTH / 12)
    """The range of its magnitude; the sign is random. The same goes for the next."""
    clock_ppm: tuple[float, float] = (0, 20)
    max_cfo_hz: float | None = None
    doppler_hz: float = 0.0
    """Of flat Rayleigh fading, if not 0."""
    drift_hz_per_s: float = 0.0
    interferer: Interferer | None = None
    neighbour: tuple[float, float] | None = None
    """Noise just outside the channel: its width in hertz, and its power over ours in dB."""

    def sender(self) -> Callable[[float], bool]:
        """A function that sends the next packet at an SNR, and says whether it was lost."""
        rng = np.random.default_rng(1)
        rate = self.sample_rate or BANDWIDTH * self.wf.fft_size / self.wf.subcarriers
        bandwidth = self.sample_rate and BANDWIDTH
        tx = Transmitter(self.wf, fec=self.fec, sample_rate=rate, bandwidth=bandwidth)
        rx = Receiver(self.wf, rate, bandwidth=bandwidth, max_cfo_hz=self.max_cfo_hz)
        symbol = self.wf.symbol_length * self.wf.subcarriers / self.wf.fft_size * rate / BANDWIDTH

        def lost(snr_db: float) -> bool:
            payload = rng.bytes(self.size)
            samples = channels.impair(
                tx.burst(payload),
                rate,
                delay=rng.uniform(2, 4) * symbol,
                phase=rng.uniform(0, 2 * np.pi),
                cfo_hz=rng.uniform(*self.cfo_hz) * rng.choice([-1, 1]),
                clock_ppm=rng.uniform(*self.clock_ppm) * rng.choice([-1, 1]),
                drift_hz_per_s=self.drift_hz_per_s * rng.choice([-1, 1]),
                paths=channels.draw_paths(
                    "flat" if self.doppler_hz else "awgn", rng, doppler_hz=self.doppler_hz
                ),
            )
            count = len(samples)
            samples += channels.noise(rng, count, tx.power * rate / BANDWIDTH / 10 ** (snr_db / 10))
            if self.interferer:
                band = (-BANDWIDTH / 2, BANDWIDTH / 2)
                samples += self.interferer.draw(rng, count, rate, band, tx.power)
            if self.neighbour:
                width, level_db = self.neighbour
                samples += _beside(rng, count, rate, width, tx.power * 10 ** (level_db / 10))
            return payload not in [p.payload for p in rx.push(samples) + rx.flush()]

        return lost

    def losses(self, packets: int) -> Iterator[bool]:
        lost = self.sender()
        return (lost(self.snr_db) for _ in range(packets))

    def holds(self, packets: int, allowed: int) -> bool:
        """Whether no more than `allowed` are lost. It stops as soon as that is known."""
        losses = 0
        return all((losses := losses + lost) <= allowed for lost in self.losses(packets))

    def snr_for(self, loss: float, packets: int) -> float:
        """The mean of a staircase that settles where this share is lost; `snr_db` is a guess."""
        lost, levels = self.sender(), [self.snr_db]
        for _ in range(packets):
            step = _STEP_DB if lost(levels[-1]) else -_STEP_DB * loss / (1 - loss)
            levels.append(levels[-1] + step)
        return float(np.mean(levels[packets // 4 :]))

    def but(self, **changes: object) -> "Trial":
        return replace(self, **changes)


def first_borne(
    trial_at: Callable[[float], Trial], values: Iterable[float], packets: int, allowed: int
) -> float | None:
    """The first of `values`, hardest first, at which the trial holds."""
    return next((value for value in values if trial_at(value).holds(packets, allowed)), None)


def _beside(
    rng: np.random.Generator, count: int, rate: float, width: float, power: float
) -> np.ndarray:
    size = 1 << count.bit_length()
    first = math.ceil(_NEIGHBOUR_EDGE * BANDWIDTH / rate * size)
    bins = math.ceil(width / rate * size)
    spectrum = np.zeros(size, np.complex64)
    values = channels.noise(rng, bins, 1.0)
    values *= size * math.sqrt(power) / np.linalg.norm(values)
    spectrum[rng.choice([-1, 1]) * (first + np.arange(bins))] = values
    return np.fft.ifft(spectrum)[:count].astype(np.complex64)
