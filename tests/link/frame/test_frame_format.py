"""The transmitter against the specification, and both ends against stored vectors."""

import json
from pathlib import Path

import numpy as np
import pytest

import frames
import oracle
from chirpim import FEC_LEVELS, Transmitter, Waveform, demodulate, modulate
from streams import WF, burst, payloads_in, receive

VECTORS = Path(__file__).parents[1] / "vectors"
STORED = json.loads((VECTORS / "frames-v1.json").read_text())
SMALL = Waveform("sinusoidal", 24, 12, fft_size=32, cp_length=4)


@pytest.mark.parametrize(
    ("wf", "size", "fec"),
    [
        (WF, 1, 0),
        (WF, 32, 1),
        (SMALL, 3, 1),
        (SMALL, 317, 2),
        (Waveform("none", 37, active=1, psk_order=8, fft_size=50, cp_length=0), 700, 0),
        (Waveform("linear", 127, 120.5, active=5, psk_order=2, fft_size=300), 20, 2),
    ],
)
def test_bursts_follow_the_specification(wf, size, fec):
    payload = np.random.default_rng(size).bytes(size)
    expected = frames.frame(wf, frames.body_bits(wf, payload, fec))
    np.testing.assert_allclose(burst(payload, wf, fec=FEC_LEVELS[fec]), expected, atol=2e-4)
    assert Transmitter(wf, fec=FEC_LEVELS[fec]).burst_length(size) == len(expected)
    assert payloads_in(expected, wf) == [payload]


def test_the_generator_is_splitmix64():
    assert [frames.splitmix(n) for n in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


@pytest.mark.parametrize("vector", STORED["frames"], ids=lambda vector: vector["fec"])
def test_stored_words_are_still_sent_and_received(vector):
    wf, payload = Waveform.from_dict(vector["waveform"]), bytes.fromhex(vector["payload"])
    words = [int(word, 16) for word in vector["words"].split()]
    bits = np.array([oracle.to_bits(word, wf.bits_per_symbol) for word in words], np.uint8).ravel()
    sent = burst(payload, wf, fec=vector["fec"])
    assert len(sent) == vector["samples"]
    body = sent[frames.body_start(wf) : -frames.ramp_length(wf)]
    np.testing.assert_array_equal(demodulate(wf, body, noise_var=1e-3), bits)
    assert payloads_in(frames.frame(wf, bits, modulate), wf) == [payload]


def test_the_stored_recording_is_still_sent_and_received():
    stored = np.fromfile(VECTORS / "hello-v1.cs8", np.int8).astype(np.float32).view(np.complex64)
    (packet,), failures = receive(stored)
    assert (packet.payload, packet.start, packet.fec, failures) == (b"hello", 0, "standard", [])
    np.testing.assert_allclose(64 * burst(b"hello"), stored, atol=0.71)


@pytest.mark.parametrize(
    "header", [{"version": 3}, {"version": 0}, {"fec": 3}, {"version": 2, "fec": 2}]
)
def test_a_later_format_is_reported_as_such(header):
    packets, failures = receive(frames.frame(WF, frames.body_bits(WF, b"new", **header), modulate))
    assert (packets, [failure.reason for failure in failures]) == ([], ["version"])


def test_a_codeword_with_the_wrong_crc_is_a_failure():
    packets, (failure,) = receive(frames.frame(WF, frames.body_bits(WF, b"abc", crc=7), modulate))
    assert (packets, failure.reason, failure.length, failure.start) == ([], "payload", 3, 0)
