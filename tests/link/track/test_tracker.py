"""The tracker alone, told where the preamble is: its decisions and its estimates."""

import numpy as np
import pytest

import frames
import oracle
from chirpim import demodulate, modulate
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from chirpim.study import channels
from streams import WF, noisy, silence
from symbols import random_bits

RATE = 250e3
SYMBOLS = 200
BITS = random_bits(np.random.default_rng(0), WF, SYMBOLS)
FRAME = frames.frame(WF, BITS, modulate)
VECTORS = oracle.symbol_vectors(WF, BITS)
INDICES = np.nonzero(VECTORS)[1].reshape(SYMBOLS, 2)
POINTS = np.round(np.angle(VECTORS[np.nonzero(VECTORS)]) / (np.pi / 2)).reshape(SYMBOLS, 2) % 4


def track(samples, start=0):
    """Indices, PSK points, and then hertz, hertz a second and ppm at the end."""
    start += frames.ramp_length(WF)
    chirps, frequency, drift, clock = stages.track(kernel_layout(WF), samples, start, 0, SYMBOLS)
    indices, points = np.reshape(chirps, (SYMBOLS, 2, 2)).transpose(2, 0, 1)
    return indices, points, frequency * RATE, drift * RATE**2, clock * 1e6


def through(snr_db, seed=1, **impairments):
    rng = np.random.default_rng(seed)
    return noisy(channels.impair(FRAME, RATE, rng=rng, **impairments), snr_db, rng)


@pytest.mark.parametrize(("drift", "ppm"), [(0, 0), (30, 100), (-300, -40), (2000, 0)])
def test_drift_and_clock_are_followed_without_a_slip(drift, ppm):
    indices, points, *estimates = track(through(-7, drift_hz_per_s=drift, clock_ppm=ppm))
    np.testing.assert_array_equal(indices, INDICES)
    np.testing.assert_array_equal(points, POINTS)
    assert estimates[0] == pytest.approx(drift * len(FRAME) / RATE, abs=5)
    assert estimates[1] == pytest.approx(drift, abs=3, rel=0.03)
    assert estimates[2] == pytest.approx(ppm, abs=4)


def test_on_a_steady_carrier_it_decides_nearly_as_well_as_with_the_truth():
    wrong = wrong_with_truth = 0
    for seed in range(5):
        samples = noisy(FRAME, -13.5, np.random.default_rng(seed))
        wrong += np.any(track(samples)[0] != INDICES, axis=1).sum()
        body = samples[frames.body_start(WF) :][: SYMBOLS * WF.symbol_length]
        bits = demodulate(WF, body, noise_var=10**1.35, detector="ml")
        wrong_with_truth += np.any((bits != BITS.ravel()).reshape(SYMBOLS, -1), axis=1).sum()
    assert wrong_with_truth > 100
    assert wrong < 1.15 * wrong_with_truth


@pytest.mark.parametrize("snr_db", [-5, 40])
def test_with_no_phase_reference_only_the_common_turn_is_lost(snr_db):
    indices, points, *_ = track(through(snr_db, linewidth_hz=30))
    right = np.all(indices == INDICES, axis=1) & (np.diff(points - POINTS)[:, 0] % 4 == 0)
    assert right.mean() > 0.97
    assert np.any(points != POINTS)


def test_a_retune_by_a_quarter_turn_a_symbol_is_seen():
    hertz = RATE / WF.symbol_length / 4  # which leaves the phases of QPSK as they were
    since = np.maximum(np.arange(len(FRAME)) - len(FRAME) // 2, 0)
    samples = noisy(FRAME * np.exp(2j * np.pi * hertz / RATE * since), 0, np.random.default_rng(2))
    indices, _, frequency, *_ = track(samples)
    assert frequency == pytest.approx(hertz, abs=2)
    assert np.any(indices != INDICES, axis=1).sum() <= 2


def test_two_paths_that_trade_places_are_followed():
    turn = 2 * np.pi * 0.02 * np.arange(len(FRAME) + 3) / WF.symbol_length
    first, second = np.r_[FRAME, silence(3)], np.r_[silence(3), FRAME]
    samples = noisy(np.cos(turn) * first + np.sin(turn) * second, 10, np.random.default_rng(3))
    np.testing.assert_array_equal(track(samples)[0], INDICES)
