"""Hostile and mangled frames. Set CHIRPIM_FUZZ_SEEDS for a longer run."""

import os

import numpy as np
import pytest

import frames
from chirpim import MAX_PAYLOAD, Receiver, Transmitter, modulate
from chirpim._kernels import link as kernels
from chirpim.link.frame import kernel_layout
from streams import RATE, WF, burst, payloads_in, receive, silence, tone
from symbols import random_waveform

SEEDS = range(int(os.environ.get("CHIRPIM_FUZZ_SEEDS", "12")))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_header_that_lies_about_the_length_yields_no_packet(seed):
    rng = np.random.default_rng(seed)
    payload = rng.bytes(int(rng.integers(3, 60)))
    lies = [1, len(payload) - 1, len(payload) + 1, MAX_PAYLOAD, int(rng.integers(60, MAX_PAYLOAD))]
    length = lies[seed % len(lies)]
    hostile = frames.frame(WF, frames.body_bits(WF, payload, seed % 3, length=length), modulate)
    packets, failures = receive(np.r_[hostile, burst(b"after")])
    assert [packet.payload for packet in packets] == [b"after"]
    assert [failure.length for failure in failures] == [length]


def mangle(samples, rng):
    start = int(rng.integers(len(samples)))
    part = samples[start : start + int(rng.integers(1, len(samples)))]
    raw = np.frombuffer(rng.bytes(8 * len(part)), np.complex64)
    turned = part * tone(len(part), rng.normal(0, 0.01), rng.uniform(-200, 200))
    choices = [
        part[:0],
        part[::-1],
        part.conj(),
        np.tile(part, 2),
        part[::2],
        0 * part,
        raw,
        turned,
    ]
    return np.r_[samples[:start], choices[rng.integers(len(choices))], samples[start + len(part) :]]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # arithmetic on the random bytes
@pytest.mark.parametrize("seed", sorted({*SEEDS, 68, 111}))  # these end in silence after a fade
def test_mangled_frames_give_no_wrong_packet_and_leave_the_receiver_working(seed):
    rng = np.random.default_rng(seed)
    wf = WF if seed % 3 == 0 else servable_waveform(rng)
    rx = Receiver(wf, RATE)
    for _ in range(6):
        payload = rng.bytes(int(rng.integers(1, 80)))
        samples = burst(payload, wf)
        for _ in range(rng.integers(1, 4)):
            samples = np.r_[mangle(samples, rng), silence(2)]
        packets = rx.push(samples) + (rx.flush() if rng.random() < 0.5 else [])
        for arrival in packets + rx.take_failures():
            assert np.isfinite(
                [
                    arrival.snr_db,
                    arrival.cfo_hz,
                    arrival.clock_ppm,
                    arrival.interference_db,
                    arrival.drift_hz_per_s,
                ]
            ).all()
            assert 0 <= arrival.start <= rx.counters.samples
        rx.snapshot()
        assert all(packet.payload == payload for packet in packets + rx.flush())
    assert [packet.payload for packet in rx.push(burst(b"alive", wf))] == [b"alive"]


def servable_waveform(rng):
    while True:
        try:
            wf = random_waveform(rng, most_subcarriers=200, orders=(1, 2, 4, 8, 16, 64))
            Transmitter(wf)
        except ValueError:
            continue
        return wf


# 171 repeats each symbol in its prefix, so its spectrum is a comb that can pass for tones. The
# preambles of 190 and 231 sweep the whole band, where their sidelobes bend the channel estimate.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 171, 190, 231}))
def test_any_waveform_that_is_not_refused_works(seed):
    rng = np.random.default_rng(seed)
    for _ in range(4):
        wf, payload = servable_waveform(rng), rng.bytes(50)
        samples = burst(payload, wf)
        shift = tone(len(samples), rng.uniform(-0.1, 0.1) * wf.subcarriers / wf.fft_size, 0)
        assert payloads_in(samples * shift, wf) == [payload], wf


def test_the_kernels_refuse_what_the_package_would_never_pass():
    layout = kernel_layout(WF)
    for fec, peak in [(-1, 1), (5, 1), (0, np.nan)]:
        with pytest.raises(ValueError, match="must be"):
            kernels.Transmitter(layout, fec, peak)
    with pytest.raises(ValueError, match="1 to 4096"):
        kernels.Transmitter(layout, 0, 1).burst(bytes(5000))
    for samples in (None, np.zeros(8, complex), silence(8)[::2], silence(8).reshape(2, 4)):
        with pytest.raises((TypeError, ValueError), match="samples must"):
            kernels.Receiver([layout], [0], 1).push([samples])
    for streams in ([], [silence(8)], [silence(8), silence(9)]):
        with pytest.raises(ValueError, match="samples must"):
            kernels.Receiver([layout], [0, 0.1], 1).push(streams)
    with pytest.raises(ValueError, match="must be one or more"):
        kernels.Receiver([layout], [], 1)
