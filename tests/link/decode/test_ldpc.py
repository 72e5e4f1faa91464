# SPDX-License-Identifier: GPL-3.0-or-later
"""What the LDPC codes bear: gaps, slips, and a header that is only a runner-up."""

import zlib

import numpy as np
import pytest

import frames
import frames_v2
import oracle
from chirpim import Receiver
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from chirpim.study import channels
from streams import RATE, WF, burst, count_lost, noisy, offset, payloads_in

LDPC, STRONG = 3, 4
PAYLOAD = bytes(range(60))
RESPONSE = oracle.shaping(WF).astype(np.complex64)
PAYLOAD_START = frames.body_start(WF) + 2 * WF.symbol_length


def snr_for(chirp_db):
    return chirp_db - 10 * np.log10(WF.fft_size / WF.active)


@pytest.fixture(scope="module")
def vectors():
    values = {
        code: frames_v2.chirp_values(WF, frames_v2.body_bits(WF, PAYLOAD, code - LDPC)[1])
        for code in (LDPC, STRONG)
    }
    return {code: frames_v2.symbol_vectors(WF, values[code]) for code in values}


def decodes(code, vectors, chirp_db, rng, precision=1e4):
    noise = 10 ** (-chirp_db / 10) / WF.active
    spectra = vectors @ oracle.spreading(WF).T * RESPONSE
    spectra += channels.noise(rng, spectra.size, noise).reshape(spectra.shape)
    known = RESPONSE, noise, precision, precision > 1
    bits = stages.decode(kernel_layout(WF), code, 60, spectra.astype(np.complex64), *known)
    message = PAYLOAD + zlib.crc32(PAYLOAD).to_bytes(4, "little")
    return bits is not None and np.packbits(bits).tobytes() == message


@pytest.mark.parametrize(("code", "good_db", "hopeless_db"), [(LDPC, 9.3, 6), (STRONG, 7, 3)])
def test_each_code_works_near_its_capacity_and_not_below(vectors, code, good_db, hopeless_db):
    rng = np.random.default_rng(1)
    assert sum(decodes(code, vectors[code], good_db, rng) for _ in range(30)) >= 29
    assert not any(decodes(code, vectors[code], hopeless_db, rng) for _ in range(5))


@pytest.mark.parametrize("code", [LDPC, STRONG])
def test_no_phase_reference_is_needed(vectors, code):
    rng = np.random.default_rng(2)
    turned = vectors[code] * 1j ** rng.integers(4, size=(len(vectors[code]), 1))
    assert decodes(code, turned, 15, rng, precision=1e-3)


@pytest.mark.parametrize("code", [LDPC, STRONG])
@pytest.mark.parametrize(("turn", "shift"), [(1j, 0), (-1, 1), (-1j, -1)])
def test_a_slip_of_phase_and_indices_is_undone(vectors, code, turn, shift):
    slipped = vectors[code].copy()
    slipped[15:] = turn * np.roll(slipped[15:], shift, axis=1)
    assert decodes(code, slipped, 15, np.random.default_rng(3))


@pytest.mark.slow
@pytest.mark.parametrize("burst_db", [-100, 30], ids=["silence", "noise"])
@pytest.mark.parametrize("size", [32, 200])
def test_the_strong_code_bears_the_loss_of_any_third_of_its_time(size, burst_db):
    rng = np.random.default_rng(size)
    sent, parts = [rng.bytes(size) for _ in range(12)], []
    for payload, place in zip(sent, np.linspace(0, 0.65, len(sent)), strict=True):
        samples = burst(payload, fec="ldpc-strong")
        length = len(samples) - PAYLOAD_START
        first, count = PAYLOAD_START + int(place * length), int(0.35 * length)
        samples[first : first + count] = channels.noise(rng, count, 10 ** (burst_db / 10))
        parts.append(offset(np.pad(samples, 5000), rng))
    assert count_lost(sent, noisy(np.concatenate(parts), snr_for(17.5), rng)) <= 1


@pytest.mark.parametrize("false_size", [20, 900])
def test_a_likelier_false_header_neither_loses_nor_delays_the_packet(false_size):
    rng = np.random.default_rng(4)
    samples, false = burst(PAYLOAD, fec="ldpc"), burst(bytes(false_size), fec="ldpc")
    noise = channels.noise(rng, 20 * len(samples), 10 ** (-snr_for(10.5) / 10)).reshape(20, -1)
    for start in (frames.body_start(WF), frames.body_start(WF) + WF.symbol_length):
        part = slice(start, start + WF.symbol_length)
        both = np.linalg.qr(np.c_[samples[part], false[part]])[0]
        noise[:, part] -= noise[:, part] @ both.conj() @ both.T  # so that it favours neither
        samples[part] = 0.8 * samples[part] + 0.82 * false[part]
    # The false one wins more than half of the time.
    assert sum(len(Receiver(WF, RATE).push(samples + each)) for each in noise) >= 14


def test_a_frame_under_another_comes_out_once_that_is_subtracted():
    weak, strong = burst(b"weak" * 8, fec="ldpc"), 10 * burst(b"LOUD" * 8, fec="ldpc")
    both = np.pad(weak, (2000, 5000)) + np.pad(strong, (5000, 2000))
    heard = payloads_in(noisy(both, snr_for(16), np.random.default_rng(5)))
    assert heard == [b"LOUD" * 8, b"weak" * 8]


def test_short_frames_and_a_very_long_one_over_them_do_not_wait_for_each_other():
    rng = np.random.default_rng(6)
    sent = [rng.bytes(32) for _ in range(12)]
    samples = burst(rng.bytes(1200), fec="ldpc-strong")
    for number, payload in enumerate(sent):
        short = offset(burst(payload, fec="ldpc"), rng)
        samples[50_000 * (number + 1) :][: len(short)] += short
    heard = payloads_in(noisy(samples, snr_for(15), rng))
    assert (heard[:-1], len(heard[-1])) == (sent, 1200)
