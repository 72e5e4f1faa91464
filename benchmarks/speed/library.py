"""The NumPy API, with no flowgraph."""

import functools

import numpy as np

from chirpim import Receiver, Transmitter, Waveform, demodulate, modulate, soft_demodulate
from chirpim.study.channels import noise
from chirpim.waveform.arrays import Bits, Samples

from .signals import SAMPLE_RATE, Stream
from .timing import Timing, cpu_seconds, measure

BATCH_SAMPLES = 1 << 16  # half a megabyte, which stays in the cache
CHUNK_SAMPLES = 1 << 15


def _batch_of_bits(wf: Waveform) -> Bits:
    count = BATCH_SAMPLES // wf.symbol_length * wf.bits_per_symbol
    return np.random.default_rng(1).integers(0, 2, count, dtype=np.uint8)


def modulating(wf: Waveform) -> Timing:
    bits = _batch_of_bits(wf)
    return measure(lambda: modulate(wf, bits), modulate(wf, bits).size, calls=100)


def demodulating(wf: Waveform, detector: str, ebn0_db: float = 4) -> Timing:
    noise_var = wf.fft_size / wf.bits_per_symbol / 10 ** (ebn0_db / 10)
    samples = modulate(wf, _batch_of_bits(wf))
    samples += noise(np.random.default_rng(2), samples.size, noise_var)
    run = functools.partial(demodulate, wf, samples, noise_var, None, detector)
    if detector == "soft":
        run = functools.partial(soft_demodulate, wf, samples, noise_var)
    return measure(run, samples.size, calls=30)


def transmitting(wf: Waveform, payload_bytes: int) -> Timing:
    transmitter = Transmitter(wf)
    rng = np.random.default_rng(1)
    length = transmitter.burst_length(payload_bytes)
    payloads = [rng.bytes(payload_bytes) for _ in range(1 + 1_000_000 // length)]

    def run() -> None:
        for payload in payloads:
            transmitter.burst(payload)

    return measure(run, length * len(payloads))


def _chunks(samples: Samples, size: int) -> list[Samples]:
    return [samples[start : start + size] for start in range(0, samples.size, size)]


def receiving(wf: Waveform, stream: Stream, repeats: int = 15) -> tuple[Timing, int]:
    """The cost of the stream, and the packets found in one pass over it."""
    receiver = Receiver(wf, SAMPLE_RATE)
    chunks = _chunks(stream.samples, CHUNK_SAMPLES)
    found = []

    def run() -> None:
        found.append(sum(len(receiver.push(chunk)) for chunk in chunks) + len(receiver.flush()))

    return measure(run, stream.samples.size, repeats=repeats), min(found)


def longest_push(wf: Waveform, stream: Stream, size: int) -> float:
    """The CPU seconds of the costliest chunk: each chunk's median over three passes."""
    chunks = _chunks(stream.samples, size)
    passes = []
    for _ in range(3):
        push = Receiver(wf, SAMPLE_RATE).push
        passes.append([cpu_seconds(functools.partial(push, chunk)) for chunk in chunks])
    return float(np.median(passes, axis=0).max())


def samples_until_packet(wf: Waveform, frame: Samples, tail: Samples) -> int | None:
    """How many samples of `tail` must follow the frame before its packet comes out."""
    receiver = Receiver(wf, SAMPLE_RATE)
    if receiver.push(frame):
        return 0
    return next((n + 1 for n in range(tail.size) if receiver.push(tail[n : n + 1])), None)
