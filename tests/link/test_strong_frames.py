# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole frame 6 dB over its limit is received, whatever ended before it began.

Set CHIRPIM_FUZZ_SEEDS for a longer run.
"""

import os

import numpy as np
import pytest

from chirpim import FEC_LEVELS, Receiver, Waveform
from chirpim.cli import plan
from chirpim.study import channels
from streams import RATE, burst, noisy, offset, payloads_in, silence, tone

# In the later ones a frame follows a far stronger signal at once, or lies under a false codeword.
SEEDS = sorted({*range(int(os.environ.get("CHIRPIM_FUZZ_SEEDS", "8"))), 66, 77, 79, 110, 114})
PRESETS = ["paper", "fast", "paper", "fastest"]
CODES = ["standard", "ldpc", "ldpc-strong"]
MARGIN_DB = 6
SCENES = 10


def limit_db(preset, fec):
    """The level at which a frame of 32 bytes is barely received, over noise of variance 1."""
    table, wf = plan.measurements(), Waveform.preset(preset)
    in_band = table["presets"][preset]["snr_db"]
    if fec != "standard":
        in_band = table["codes"][fec]["snr_db"][preset]
    return in_band + 10 * np.log10(wf.subcarriers / wf.fft_size)


def any_frame(rng, wf, most_bytes=60):
    return burst(rng.bytes(rng.integers(1, most_bytes)), wf, fec=rng.choice(FEC_LEVELS))


def overrun(rng, wf):
    frame = any_frame(rng, wf)
    begin = rng.integers(1, len(frame) // 3)
    return np.delete(frame, np.s_[begin : rng.integers(begin, len(frame))])


def stump(rng, wf):
    return any_frame(rng, wf, 600)[: rng.integers(1000, 8000)]


def run_of_stumps(rng, wf):
    return np.tile(stump(rng, wf)[:4200], rng.integers(2, 12))


def jammed_frame(rng, wf):
    frame = any_frame(rng, wf)
    begin = rng.integers(len(frame))
    frame[begin:] += channels.noise(rng, len(frame) - begin, 100)
    return frame


def other_signal(rng, _wf):
    count = rng.integers(100, 9000)
    return channels.noise(rng, count, 1) if rng.random() < 0.5 else tone(count, rng.random(), 0)


KINDS = [overrun, overrun, stump, run_of_stumps, jammed_frame, any_frame, other_signal]


def wreckage(rng, wf, least_db):
    """Up to three senders at once, from too weak to decode to 60 dB stronger."""
    layers = [
        offset(KINDS[rng.integers(len(KINDS))](rng, wf), rng, wf)
        * 10 ** ((least_db - 2 + 62 * rng.random() ** 2) / 20)
        for _ in range(rng.integers(1, 4))
    ]
    samples = silence(max(map(len, layers)))
    for layer in layers:
        at = rng.integers(len(samples) - len(layer) + 1)
        samples[at : at + len(layer)] += layer
    return samples


@pytest.mark.parametrize("seed", SEEDS)
def test_a_whole_strong_frame_is_received_whatever_ended_before_it(seed):
    rng = np.random.default_rng(seed)
    preset, fec = PRESETS[seed % len(PRESETS)], CODES[seed % len(CODES)]
    wf, least_db = Waveform.preset(preset), limit_db(preset, fec)
    sent, parts = [rng.bytes(32) for _ in range(SCENES)], []
    for payload in sent:
        frame = offset(burst(payload, wf, fec=fec), rng, wf) * 10 ** ((least_db + MARGIN_DB) / 20)
        parts += [wreckage(rng, wf, least_db), silence(rng.choice([0, rng.integers(3000)])), frame]
    samples = np.concatenate(parts)
    samples += channels.noise(rng, len(samples), 1)
    rx = Receiver(wf, RATE)
    received = {packet.payload for packet in rx.push(samples) + rx.flush()}
    assert [number for number, payload in enumerate(sent) if payload not in received] == []


@pytest.mark.filterwarnings("ignore:the chirp.s 99% bandwidth")
@pytest.mark.parametrize(("subcarriers", "psk_order"), [(16, 16), (12, 32), (16, 64), (32, 64)])
def test_many_phases_on_few_subcarriers_carry_strong_ldpc_frames(subcarriers, psk_order):
    rng, size = np.random.default_rng(1), subcarriers * 5 // 4
    wf = Waveform("linear", subcarriers, 0.75 * subcarriers, 2, psk_order, size, 2)
    sent = [rng.bytes(300) for _ in range(6)]
    parts = [offset(burst(payload, wf, fec="ldpc"), rng, wf) for payload in sent]
    assert payloads_in(noisy(np.concatenate(parts), 45, rng), wf) == sent
