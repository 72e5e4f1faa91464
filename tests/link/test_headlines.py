"""Guards the three published sensitivities: each test fails if its figure worsens by 0.4 dB.

A loss of 1% takes thousands of packets to measure. These count losses a little lower, where the
curve is steep, and set the limit half-way to what 0.4 dB less would lose.
"""

import os

import numpy as np
import pytest

from chirpim.study import channels
from streams import burst, count_lost, noisy, offset, silence, snr_at

HANDICAP_DB = float(os.environ.get("CHIRPIM_HANDICAP_DB", "0"))  # to see the tests fail
IDLE = 20_000  # samples; the decoder searches less deeply when lost frames come back to back


def arrival(payload, channel, rng):
    samples = offset(burst(payload), rng, paths=channels.draw_paths(channel, rng))
    # Fading only spreads the curve at a fixed energy over a wider range, and so hides a change.
    level = np.linalg.norm(samples) / np.linalg.norm(burst(payload))
    return np.r_[silence(IDLE + rng.integers(3000)), samples / np.float32(level)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "channel", "ebn0_db", "count", "most_lost"),
    [(32, "awgn", 3.5, 200, 38), (1500, "awgn", 2.5, 30, 10), (32, "eva", 4, 300, 75)],
)
def test_the_sensitivity_holds(size, channel, ebn0_db, count, most_lost):
    rng = np.random.default_rng(1)
    sent = [rng.bytes(size) for _ in range(count)]
    samples = np.concatenate([arrival(payload, channel, rng) for payload in sent])
    lost = count_lost(sent, noisy(samples, snr_at(ebn0_db - HANDICAP_DB, size), rng))
    assert lost <= most_lost
