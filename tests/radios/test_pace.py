"""The clocks that tell lost samples from late ones."""

import numpy as np
import pytest

from chirpim.radios.pace import ReceiveClock, TransmitClock

RATE, PIECE = 2e6, 16384
PERIOD = PIECE / RATE


def arrivals(seconds, ppm=0):
    """When each buffer reaches a computer that is often late, now and then by far."""
    rng, count = np.random.default_rng(1), round(seconds / PERIOD)
    delays = rng.exponential(0.003, count) + 0.4 * (rng.random(count) < 0.002)
    return np.maximum.accumulate(PERIOD * (1 + 1e-6 * ppm) * np.arange(count) + delays)


def lost(times):
    clock = ReceiveClock(RATE)
    for now in times:
        clock.arrive(PIECE, now)
    return clock.lost_seconds


@pytest.mark.parametrize("ppm", [-100, 100])
def test_late_samples_and_a_clock_error_are_no_loss(ppm):
    assert lost(arrivals(600, ppm)) == 0


@pytest.mark.parametrize("buffers", [1, 10, 500])
def test_a_gap_is_measured(buffers):
    times = np.delete(arrivals(20), slice(700, 700 + buffers))
    assert lost(times) == pytest.approx(buffers * PERIOD, abs=0.002)


def test_a_link_that_carries_too_little_is_a_steady_loss():
    assert lost(2 * arrivals(10)) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("pause", "timed", "spoilt"), [(0.012, False, 0), (0.03, False, 3), (0.03, True, 0)]
)
def test_only_a_pause_inside_a_burst_spoils_it(pause, timed, spoilt):
    clock = TransmitClock(RATE, slack=0.005)
    for start in 0, 1, 60:
        for piece in range(3):
            now = start + pause * min(piece, 1) + PERIOD * (piece == 2)
            clock.hand_over(PIECE, now, ends_burst=piece == 2, timed=timed)
    assert clock.spoilt_bursts == spoilt
