"""Streams that make the receiver work harder than white noise does."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from chirpim import Transmitter, Waveform
from chirpim.study import Interferer, PacketExperiment
from chirpim.study.channels import noise

from .signals import PAYLOAD, STREAM_SAMPLES, Stream

RATE = 2e6
WF = Waveform()


def _packets(ebn0_db: float, *others: Interferer, seed: int = 1, **options: Any) -> Stream:
    """Packets back to back, under interferers that never pause."""
    rng, transmitter = np.random.default_rng(seed), Transmitter(WF)
    experiment = PacketExperiment(sample_rate=RATE, max_gap=0, **options)
    count = STREAM_SAMPLES // transmitter.burst_length(PAYLOAD)
    bursts = (transmitter.burst(rng.bytes(PAYLOAD)) for _ in range(count))
    samples = np.concatenate([experiment.arrival(burst, ebn0_db, rng)[0] for burst in bursts])
    power = 10 ** ((ebn0_db + experiment.snr_offset_db) / 10)
    for other in others:
        samples += other.draw(rng, len(samples), RATE, (-0.3 * RATE, 0.3 * RATE), power)
    return Stream(samples, count)


def _piled(*levels_db: float) -> Stream:
    """One stream of packets for each Eb/N0, all at once."""
    streams = [_packets(level, seed=seed) for seed, level in enumerate(levels_db)]
    length = min(len(stream.samples) for stream in streams)
    layers = [np.roll(stream.samples[:length], 3700 * n) for n, stream in enumerate(streams)]
    return Stream(np.sum(layers, axis=0), sum(stream.packets for stream in streams))


def _stumps(length: int, layers: int) -> Stream:
    """Long frames that each break off after `length` samples, from several senders at once."""
    stump = Transmitter(WF).burst(bytes(4000))[:length]
    train = np.resize(stump, STREAM_SAMPLES)
    samples = noise(np.random.default_rng(1), STREAM_SAMPLES, 1e-3)
    for layer in range(layers):
        samples += np.roll(train, 431 * layer)
    return Stream(samples, 0)


REAL: dict[str, Callable[[], Stream]] = {
    **{
        f"Eb/N0 8 dB, {name} at +40 dB": partial(_packets, 8, Interferer(name.lower(), 40, setting))
        for name, setting in (("GFSK", 50e3), ("LoRa", 7), ("OOK", 5e3), ("pulses", 10))
    },
    "Eb/N0 8 dB, LoRa and pulses at +30 dB": partial(
        _packets, 8, Interferer("lora", 30, 7), Interferer("pulses", 30, 10)
    ),
    "Eb/N0 30 dB": partial(_packets, 30),
    "Eb/N0 8 dB, linewidth 250 Hz": partial(_packets, 8, linewidth_hz=250),
    "Eb/N0 25 dB, EVA at 85 Hz": partial(_packets, 25, channel="eva", doppler_hz=85),
}
COSTLY: dict[str, Callable[[], Stream]] = {
    "Eb/N0 3 dB, OOK at +40 dB": partial(_packets, 3, Interferer("ook", 40, 5e3)),
    "four senders at once, at 20 to 40 dB": partial(_piled, 20, 27, 34, 40),
    "frames that break off after their header": partial(_stumps, 4200, 1),
    "bare preambles from five senders": partial(_stumps, 2400, 5),
    "ETU at 1 kHz, 40 dB": partial(_packets, 40, channel="etu", doppler_hz=1000),
}
