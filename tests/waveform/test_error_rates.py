"""Error floors, and error rates against an independent NumPy model of the paper."""

import numpy as np
import pytest

from chirpim.waveform import DETECTORS, IndexMapper, Waveform, demodulate, modulate
from symbols import eva, noise_var_at, random_bits, received, word_errors

pytestmark = pytest.mark.filterwarnings("error")

WELL_FILLED = [
    *({"chirp": c, "active": n} for c in ("linear", "sinusoidal", "none") for n in (1, 2, 4, 11)),
    {"deviation": 30, "active": 11},
    {"deviation": 1, "active": 3},
    {"psk_order": 65536},
    {"psk_order": 64, "active": 5},
    {"psk_order": 1, "active": 3},
    {"subcarriers": 101, "deviation": 80, "active": 30},
]
# Most of the band is empty, which only `ml` can cope with.
NARROW = [
    {"chirp": "sinusoidal", "deviation": deviation, "active": active, "psk_order": order}
    for deviation, active, order in [
        (300, 24, 4),
        (300, 11, 64),
        (300, 2, 1024),
        (200, 11, 4),
        (100, 11, 4),
        (100, 4, 16),
        (30, 2, 4),
        (30, 4, 4),
        (30, 11, 4),
        (4, 2, 4),
    ]
]
FLOORLESS = [(a, d) for a in WELL_FILLED for d in DETECTORS] + [(a, "ml") for a in NARROW]


def crowded_bits(rng, wf, symbols):
    """Words whose chirps are close neighbours: rare at random, and the source of error floors."""
    vectors = np.zeros((symbols, wf.subcarriers), complex)
    for vector in vectors:
        indices = rng.integers(wf.subcarriers // 2) + rng.permutation(2 * wf.active)[: wf.active]
        vector[indices] = np.exp(2j * np.pi * rng.integers(wf.psk_order, size=wf.active) / 4)
    return IndexMapper(wf).detect(vectors)


@pytest.mark.parametrize(("arguments", "detector"), FLOORLESS, ids=str)
@pytest.mark.slow
def test_no_errors_without_noise(arguments, detector):
    rng = np.random.default_rng(0)
    wf = Waveform(**arguments)
    bits = random_bits(rng, wf, 300)
    assert word_errors(wf, bits, demodulate(wf, modulate(wf, bits), 0, None, detector)) == 0
    channel = eva(rng, wf, 300)
    samples = received(rng, wf, bits, 0, channel)
    assert word_errors(wf, bits, demodulate(wf, samples, 0, channel, detector)) == 0


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("chirp", ["linear", "sinusoidal"])
@pytest.mark.parametrize("active", [2, 4, 11])
def test_no_errors_between_neighbouring_chirps(detector, chirp, active):
    rng = np.random.default_rng(1)
    wf = Waveform(chirp, active=active)
    bits = crowded_bits(rng, wf, 300)
    assert word_errors(wf, bits, demodulate(wf, modulate(wf, bits), 0, None, detector)) == 0


@pytest.mark.parametrize("arguments", NARROW[3:8], ids=str)
@pytest.mark.parametrize("claimed", [1, 0, 1000], ids="noise claimed x{}".format)
@pytest.mark.slow
def test_ml_has_no_floor_in_weak_noise_even_if_told_the_wrong_variance(arguments, claimed):
    rng = np.random.default_rng(2)
    wf = Waveform(**arguments)
    bits, channel, noise_var = random_bits(rng, wf, 60), eva(rng, wf, 60), noise_var_at(wf, 45)
    samples = received(rng, wf, bits, noise_var, channel)
    assert word_errors(wf, bits, demodulate(wf, samples, noise_var * claimed, channel)) == 0


# Eb/N0 in dB at a bit error rate of 1e-3, for `mmse` and `ml`, good to 0.2 dB (0.3 at l = 4).
REFERENCE = [
    ("none", 2, False, 3.3, 3.3),
    ("linear", 2, False, 3.6, 3.3),
    ("sinusoidal", 2, False, 4.0, 3.5),
    ("linear", 4, False, 5.2, None),
    ("sinusoidal", 4, False, 5.4, None),
    ("none", 2, True, 7.2, 7.0),
    ("linear", 2, True, 7.6, 7.0),
    ("sinusoidal", 2, True, 7.9, 7.0),
    ("linear", 4, True, 9.5, None),
    ("sinusoidal", 4, True, 10.2, None),
]


@pytest.mark.slow
@pytest.mark.parametrize(("chirp", "active", "fading", "mmse_db", "ml_db"), REFERENCE)
def test_bit_error_rate_matches_the_reference(chirp, active, fading, mmse_db, ml_db):
    rng = np.random.default_rng(3)
    wf = Waveform(chirp, active=active, fft_size=384, cp_length=0)  # the same curves, for less
    for detector, ebn0_db in (("mmse", mmse_db), ("ml", ml_db)):
        if ebn0_db is None:
            continue
        noise_var, rates = noise_var_at(wf, ebn0_db), []
        for _ in range(30):
            bits = random_bits(rng, wf, 1000)
            channel = eva(rng, wf, 1000) if fading else None
            samples = received(rng, wf, bits, noise_var, channel)
            rates.append(np.mean(demodulate(wf, samples, noise_var, channel, detector) != bits))
        # About 80 wrong words. A factor of 1.8 is 0.25 dB in AWGN and 0.5 dB in EVA.
        assert 1e-3 / 1.8 < np.mean(rates) < 1e-3 * 1.8, detector
