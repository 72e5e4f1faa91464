# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC frames against the specification and stored vectors, and what they promise."""

import json
from pathlib import Path

import numpy as np
import pytest

import frames
import frames_v2
from chirpim import MAX_PAYLOAD, PRESETS, Receiver, Transmitter, Waveform
from streams import RATE, WF, burst, noisy, payloads_in, receive

CODES = ("ldpc", "ldpc-strong")
VECTORS = Path(__file__).parents[1] / "vectors"
STORED = json.loads((VECTORS / "frames-v2.json").read_text())
SMALL = Waveform("sinusoidal", 24, 12, fft_size=32, cp_length=4)


@pytest.mark.parametrize(
    ("wf", "size", "code"),
    [
        (WF, 1, 0),
        (WF, 32, 0),
        (WF, 32, 1),
        (WF, 330, 0),
        (SMALL, 3, 0),
        (SMALL, 60, 1),
        (Waveform.preset("long"), 9, 1),
        (Waveform(active=11), 1, 0),
        (Waveform("none", 37, active=1, psk_order=8, fft_size=50, cp_length=0), 70, 0),
        (Waveform("linear", 127, 120.5, active=5, psk_order=2, fft_size=300), 20, 1),
        (Waveform(psk_order=16), 20, 0),
    ],
)
def test_bursts_follow_the_specification(wf, size, code):
    payload = np.random.default_rng(size).bytes(size)
    header, rest = frames_v2.body_bits(wf, payload, code)
    expected = frames_v2.frame(wf, header, frames_v2.chirp_values(wf, rest))
    np.testing.assert_allclose(burst(payload, wf, fec=CODES[code]), expected, atol=2e-4)
    (packet,), failures = receive(expected, wf)
    assert (packet.payload, packet.fec, failures) == (payload, CODES[code], [])


@pytest.mark.parametrize("bits", range(4, 15))
def test_each_fields_polynomial_is_primitive(bits):
    seen, value = set(), 1
    while value not in seen:
        seen.add(value)
        value = frames_v2.times_alpha(value, 1, bits)
    assert len(seen) == 2**bits - 1


@pytest.mark.parametrize("vector", STORED["frames"], ids=lambda vector: vector["fec"])
def test_stored_chirps_are_still_sent_and_received(vector):
    wf, payload = Waveform.from_dict(vector["waveform"]), bytes.fromhex(vector["payload"])
    header = np.array([int(bit) for bit in vector["header"]], np.uint8)
    stored = frames_v2.frame(wf, header, [int(value, 16) for value in vector["chirps"].split()])
    np.testing.assert_allclose(burst(payload, wf, fec=vector["fec"]), stored, atol=2e-4)
    assert payloads_in(stored, wf) == [payload]


def test_the_frames_are_little_longer_than_standard_ones():
    standard, ldpc, strong = (Transmitter(WF, fec=fec) for fec in ("standard", *CODES))
    for size in range(1, MAX_PAYLOAD + 1):
        assert ldpc.burst_length(size) <= 1.3 * standard.burst_length(size)
        assert strong.burst_length(size) <= 2 * standard.burst_length(size)


@pytest.mark.parametrize("fec", CODES)
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_carries_them_within_the_peak_and_needs_no_later_sample(preset, fec):
    wf, rng = Waveform.preset(preset), np.random.default_rng(1)
    tx, payload = Transmitter(wf, fec=fec), rng.bytes(20)
    assert tx.power == Transmitter(wf).power
    samples = tx.burst(payload)
    assert np.abs(samples).max() <= 0.8
    snr_db = 13 - 10 * np.log10(wf.fft_size / 2 * tx.power)  # 13 dB a chirp
    heard = noisy(np.r_[np.zeros(999), samples], snr_db, rng)[: -frames.ramp_length(wf)]
    assert [packet.payload for packet in Receiver(wf, RATE).push(heard)] == [payload]


@pytest.mark.parametrize(
    ("wf", "bits"),
    [(Waveform("none", 14, psk_order=1), 2), (Waveform("linear", 2400, psk_order=64), 16)],
)
def test_a_waveform_that_cannot_carry_them_is_refused_with_the_reason(wf, bits):
    with pytest.raises(ValueError, match=f"would carry {bits} bits, and must carry 4 to 14"):
        Transmitter(wf, fec="ldpc")
    assert payloads_in(burst(b"still", wf), wf) == [b"still"]
