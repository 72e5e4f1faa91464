"""Guards the published sensitivities: each test fails if its figure worsens by 0.4 dB.

A loss of 1% takes thousands of packets to measure. These count losses a little lower, where the
curve is steep, and set the limit half-way to what 0.4 dB less would lose.
"""

import os

import numpy as np
import pytest

from chirpim import Transmitter
from chirpim.study import channels
from streams import WF, burst, count_lost, noisy, offset, silence

HANDICAP_DB = float(os.environ.get("CHIRPIM_HANDICAP_DB", "0"))  # to see the tests fail
IDLE = 20_000  # samples; the decoder searches less deeply when lost frames come back to back


def arrival(payload, fec, channel, rng):
    """At a mean power of 1, with the preamble."""
    sent = burst(payload, fec=fec)
    samples = offset(sent, rng, paths=channels.draw_paths(channel, rng))
    # Fading only spreads the curve at a fixed energy over a wider range, and so hides a change.
    level = np.linalg.norm(samples) / np.sqrt(len(sent))
    return np.r_[silence(IDLE + rng.integers(3000)), samples / np.float32(level)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fec", "size", "channel", "ebn0_db", "count", "most_lost"),
    [
        ("standard", 32, "awgn", 3.5, 200, 38),
        ("standard", 1500, "awgn", 2.5, 30, 10),
        ("standard", 32, "eva", 4, 300, 75),
        ("ldpc", 32, "awgn", 2.5, 200, 60),
        ("ldpc", 200, "awgn", 0.9, 100, 35),
        ("ldpc", 1500, "awgn", 0.85, 20, 7),
    ],
)
def test_the_sensitivity_holds(fec, size, channel, ebn0_db, count, most_lost):
    rng = np.random.default_rng(1)
    sent = [rng.bytes(size) for _ in range(count)]
    samples = np.concatenate([arrival(payload, fec, channel, rng) for payload in sent])
    length = Transmitter(WF, fec=fec).burst_length(size)
    snr_db = ebn0_db - HANDICAP_DB + 10 * np.log10(8 * size / length)
    lost = count_lost(sent, noisy(samples, snr_db, rng))
    assert lost <= most_lost
