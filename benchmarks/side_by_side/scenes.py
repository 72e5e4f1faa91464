# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of any preset in a 125 kHz channel, and what a receiver makes of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chirpim import PRESETS, Failure, Packet, Receiver, Transmitter, Waveform
from chirpim.cli import plan
from chirpim.study import channels

Samples = NDArray[np.complex64]

BANDWIDTH, RATE, RADIO_RATE = 125e3, 250e3, 2e6
EVERY_PRESET = [Waveform.preset(name) for name in PRESETS]
EIGHT_CHANNELS = [200e3 * n - 700e3 for n in range(8)]
_MOST_CFO_HZ, _MOST_PPM = 8e3, 20
_CHUNK = 1 << 18


class Sent(NamedTuple):
    payload: bytes
    waveform: Waveform
    samples: Samples
    """At its level over noise of variance 1."""


def limit_db(preset: str) -> float:
    """The SNR in the channel at which 1% of 32-byte packets are lost."""
    return float(plan.measurements()["presets"][preset]["snr_db"])


def frame(
    rng: np.random.Generator,
    preset: str,
    snr_db: float,
    *,
    size: int = 32,
    fec: str = "standard",
    rate: float = RATE,
    channel_hz: float = 0.0,
) -> Sent:
    """With a delay, phase, frequency offset and clock error of its own."""
    wf, payload = Waveform.preset(preset), rng.bytes(size)
    tx = Transmitter(wf, fec=fec, sample_rate=rate, bandwidth=BANDWIDTH)
    samples = channels.impair(
        tx.burst(payload),
        rate,
        rng=rng,
        delay=32 + rng.random(),
        phase=rng.uniform(0, 2 * np.pi),
        cfo_hz=channel_hz + rng.uniform(-1, 1) * _MOST_CFO_HZ,
        clock_ppm=rng.uniform(-1, 1) * _MOST_PPM,
    )
    gain = np.sqrt(10 ** (snr_db / 10) * BANDWIDTH / rate / tx.power)
    return Sent(payload, wf, samples * np.float32(gain))


def in_noise(rng: np.random.Generator, placed: Sequence[tuple[int, Sent]], after: int) -> Samples:
    """The frames at these indices, and so many samples more."""
    samples = channels.noise(rng, max(at + len(sent.samples) for at, sent in placed) + after, 1.0)
    for at, sent in placed:
        samples[at : at + len(sent.samples)] += sent.samples
    return samples


def in_a_row(rng: np.random.Generator, frames: Sequence[Sent], most_gap: int = 20_000) -> Samples:
    steps = [len(sent.samples) + int(rng.integers(most_gap)) for sent in frames]
    starts = np.cumsum([most_gap, *steps])
    return in_noise(rng, list(zip(starts, frames, strict=False)), most_gap)


def overlapping(
    rng: np.random.Generator, weak: str, strong: str, spare_db: float, pairs: int
) -> tuple[Samples, list[Sent], list[Sent]]:
    """Pairs whose shorter frame lies within the longer. The strong one is 20 dB up."""
    level = limit_db(weak) + spare_db
    under = [frame(rng, weak, level) for _ in range(pairs)]
    over = [frame(rng, strong, level + 20) for _ in range(pairs)]
    placed, at = [], int(RATE)
    for pair in zip(under, over, strict=True):
        short, long = sorted(pair, key=lambda sent: len(sent.samples))
        lag = int(rng.integers(len(long.samples) - len(short.samples)))
        placed += [(at, long), (at + lag, short)]
        at += len(long.samples) + int(rng.integers(10_000, 30_000))
    return in_noise(rng, placed, 20_000), under, over


def on_fading_antennas(
    rng: np.random.Generator, count: int, ebn0_db: float, antennas: int, rate: float = RADIO_RATE
) -> tuple[Samples, list[bytes]]:
    """Packets of the default waveform. On each antenna, each has its own Rayleigh gain, frequency
    offset and clock error."""
    wf, rows = Waveform(), []
    tx, payloads = Transmitter(wf), [rng.bytes(32) for _ in range(count)]
    for payload in payloads:
        burst = tx.burst(payload)
        burst *= np.sqrt(10 ** (ebn0_db / 10) * 8 * len(payload) / np.sum(abs(burst) ** 2))
        heard = channels.noise(rng, (antennas, len(burst) + int(rng.integers(300, 3000))), 1.0)
        for row in heard:
            arrived = channels.impair(
                burst * channels.noise(rng, 1, 1.0),
                rate,
                rng=rng,
                delay=32 + rng.random(),
                cfo_hz=rng.uniform(-1, 1) * wf.subcarriers / 12 * rate / wf.fft_size,
                clock_ppm=rng.uniform(-50, 50),
            )
            row[: len(arrived)] += arrived
        rows.append(heard)
    return np.hstack(rows), payloads


def busy_band(
    rng: np.random.Generator, seconds: float, spare_db: float
) -> tuple[Samples, list[Sent]]:
    """Eight channels, each full of back-to-back frames of the three fastest presets."""
    samples, frames = channels.noise(rng, int(seconds * RADIO_RATE), 1.0), []
    for hz in EIGHT_CHANNELS:
        at = int(rng.integers(100_000))
        while True:
            preset = str(rng.choice(PRESETS[:3]))
            sent = frame(rng, preset, limit_db(preset) + spare_db, rate=RADIO_RATE, channel_hz=hz)
            if at + len(sent.samples) > len(samples):
                break
            samples[at : at + len(sent.samples)] += sent.samples
            frames.append(sent)
            at += len(sent.samples) + int(rng.integers(10_000))
    return samples, frames


def receiver(waveforms: Any = EVERY_PRESET, rate: float = RATE, **options: Any) -> Receiver:
    return Receiver(waveforms, rate, bandwidth=BANDWIDTH, **options)


def hear(rx: Receiver, samples: Samples, chunk: int = _CHUNK) -> tuple[list[Packet], list[Failure]]:
    pieces = (samples[..., at : at + chunk] for at in range(0, samples.shape[-1], chunk))
    return [p for piece in pieces for p in rx.push(piece)] + rx.flush(), rx.take_failures()


def count_lost(frames: Sequence[Sent], packets: Sequence[Packet]) -> int:
    heard = {(packet.payload, packet.waveform) for packet in packets}
    return sum((sent.payload, sent.waveform) not in heard for sent in frames)
