"""Seeded streams of packets and noise."""

import functools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from chirpim import Transmitter, Waveform
from chirpim.study.channels import noise
from chirpim.study.packets import PacketExperiment
from chirpim.waveform.arrays import Samples

SAMPLE_RATE = 30.72e6
PAYLOAD = 32
STREAM_SAMPLES = 2_000_000


@dataclass(frozen=True)
class Stream:
    samples: Samples
    packets: int


def noise_stream() -> Stream:
    return Stream(noise(np.random.default_rng(1), STREAM_SAMPLES, 1.0), 0)


@functools.lru_cache(maxsize=2)
def packet_stream(
    wf: Waveform,
    payload_bytes: int = PAYLOAD,
    ebn0_db: float = 8,
    *,
    fec: str = "standard",
    samples: int = STREAM_SAMPLES,
    spoil: str | None = None,
) -> Stream:
    """Packets back to back, each with its own delay, phase, frequency offset and clock error.

    To defeat the decoder, `spoil` replaces the last 40% of each frame by "silence" or by the same
    part of "another" frame.
    """
    rng = np.random.default_rng(1)
    experiment = PacketExperiment(
        wf, payload_bytes=payload_bytes, max_gap=0, max_cfo_subcarriers=wf.subcarriers / 12
    )
    transmitter = Transmitter(wf, fec=fec)
    length = transmitter.burst_length(payload_bytes)
    pieces = []
    for _ in range(max(2, samples // length)):
        burst = transmitter.burst(rng.bytes(payload_bytes))
        if spoil:
            other = transmitter.burst(rng.bytes(payload_bytes)) * (spoil == "another")
            burst[length * 6 // 10 :] = other[length * 6 // 10 :]
        pieces.append(experiment.arrival(burst, ebn0_db, rng)[0])
    return Stream(np.concatenate(pieces), len(pieces))


@contextmanager
def stored(samples: Samples, copies: int = 1) -> Iterator[str]:
    """The name of a temporary file that holds the samples."""
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        for _ in range(copies):
            file.write(samples.data)
        file.flush()
        yield file.name
