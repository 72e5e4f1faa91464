"""Streams of frames, and a receiver's verdict on them, for the link's tests."""

import numpy as np

from chirpim import Receiver, Transmitter, Waveform
from chirpim.study import channels

WF = Waveform()
RATE = 30.72e6
SPACING = RATE / WF.fft_size


def burst(payload, wf=WF, **options):
    """A frame at mean power 1."""
    tx = Transmitter(wf, **options)
    return tx.burst(payload) / np.float32(tx.power**0.5)


def offset(samples, rng, wf=WF, **fixed):
    """Adds a random delay, phase, frequency offset and clock error, but for those given."""
    drawn = {
        "delay": 32 + rng.random(),
        "phase": rng.uniform(0, 2 * np.pi),
        "cfo_hz": rng.uniform(-1, 1) * wf.subcarriers / 12 * RATE / wf.fft_size,
        "clock_ppm": rng.uniform(-50, 50),
    }
    return channels.impair(samples, RATE, rng=rng, **drawn | fixed)


def traffic(rng, count, size=32, wf=WF, channel="awgn", fec="standard", **fixed):
    """Random payloads, and a noiseless stream of their frames with random gaps and offsets."""
    payloads = [rng.bytes(size) for _ in range(count)]
    parts = []
    for payload in payloads:
        options = {"paths": channels.draw_paths(channel, rng), **fixed}
        parts += [
            silence(rng.integers(3000)),
            offset(burst(payload, wf, fec=fec), rng, wf, **options),
        ]
    return payloads, np.concatenate(parts)


def silence(count):
    return np.zeros(count, np.complex64)


def tone(count, cycles_per_sample, level_db):
    phase = 2 * np.pi * cycles_per_sample * np.arange(count) + 1
    return (10 ** (level_db / 20) * np.exp(1j * phase)).astype(np.complex64)


def noisy(samples, snr_db, rng):
    """Adds noise this far below a power of 1."""
    return (samples + channels.noise(rng, len(samples), 10 ** (-snr_db / 10))).astype(np.complex64)


def snr_at(ebn0_db, size=32, wf=WF):
    return ebn0_db + 10 * np.log10(8 * size / Transmitter(wf).burst_length(size))


def receive(samples, wf=WF):
    """Packets and failures."""
    rx = Receiver(wf, RATE)
    return rx.push(samples) + rx.flush(), rx.take_failures()


def payloads_in(samples, wf=WF):
    return [packet.payload for packet in receive(samples, wf)[0]]


def count_lost(sent, samples):
    received = payloads_in(samples)
    assert [payload for payload in sent if payload in received] == received
    return len(sent) - len(received)
