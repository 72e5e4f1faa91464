"""The transmitter against the paper's equations."""

import itertools
import math

import numpy as np
import pytest

import oracle
from chirpim.waveform import IndexMapper, Modulator, Waveform, add_prefix, modulate, remove_prefix
from symbols import quiet_waveform, random_bits, random_waveform

LARGE = [
    Waveform(),
    Waveform("sinusoidal", active=11),
    Waveform(active=24, psk_order=2),  # through the transforms, with the largest rank
    Waveform("none", 383, active=3),
    Waveform("none", 509, fft_size=1000, active=1),  # too many distinct chirps to store
    Waveform("none", 64, active=64, psk_order=65536, fft_size=64, cp_length=0),
    Waveform("none", 1, active=1, fft_size=1, cp_length=1),
]


def check_against_the_equations(rng, wf):
    extremes = np.repeat(np.array([0, 1], np.uint8), wf.bits_per_symbol)
    bits = np.concatenate([extremes, random_bits(rng, wf, 4)])
    expected = oracle.modulate(wf, bits)

    samples = modulate(wf, bits)
    assert samples.dtype == np.complex64
    np.testing.assert_allclose(samples, expected.ravel(), atol=3e-5)

    modulator = Modulator(wf)
    vectors = modulator.map_bits(bits)
    np.testing.assert_allclose(vectors, oracle.symbol_vectors(wf, bits), atol=1e-6)
    bodies = modulator.spread(vectors)
    np.testing.assert_allclose(add_prefix(wf, bodies), expected, atol=3e-5)
    np.testing.assert_array_equal(remove_prefix(wf, add_prefix(wf, bodies)), bodies)


@pytest.mark.parametrize("seed", range(60))
def test_random_waveforms_match_the_equations(seed):
    rng = np.random.default_rng(seed)
    check_against_the_equations(rng, random_waveform(rng, most_active=16))


@pytest.mark.parametrize("wf", LARGE, ids=repr)
def test_large_and_extreme_waveforms_match_the_equations(wf):
    check_against_the_equations(np.random.default_rng(0), wf)


def test_a_symbol_is_a_sum_of_shifted_chirps_in_time():
    wf = Waveform("sinusoidal")
    bits = oracle.word_bits(wf, [17, 200], [1, 2])
    t = np.arange(-wf.cp_length, wf.fft_size) / wf.fft_size
    chirps = 1j * oracle.chirp(wf, (t - 17 / 384) % 1) - oracle.chirp(wf, (t - 200 / 384) % 1)
    np.testing.assert_allclose(modulate(wf, bits), chirps / np.sqrt(2), atol=1e-5)


def test_the_bit_order_is_pinned():
    # Rank C(3, 1) + C(10, 2) = 48, then the Gray labels of points 2 and 3.
    bits = [int(bit) for bit in f"{48:016b}" + "11" + "10"]
    (vector,) = IndexMapper(Waveform()).map_bits(bits)
    assert {int(i): vector[i] for i in np.flatnonzero(vector)} == {3: -1, 10: -1j}


@pytest.mark.parametrize(("subcarriers", "active"), [(9, 1), (9, 3), (8, 7), (6, 6), (12, 5)])
def test_every_combination_maps_back_and_those_outside_the_code_to_valid_ones(subcarriers, active):
    wf = Waveform("none", subcarriers, active=active, psk_order=2)
    combinations = list(itertools.combinations(range(subcarriers), active))
    vectors = np.zeros((len(combinations), subcarriers), complex)
    np.put_along_axis(vectors, np.array(combinations), -1, axis=1)
    mapper = IndexMapper(wf)

    bits = mapper.detect(vectors)

    expected = [oracle.word_bits(wf, indices, [1] * active) for indices in combinations]
    np.testing.assert_array_equal(bits, np.ravel(expected))
    unchanged = (mapper.map_bits(bits) == vectors).all(axis=1)
    assert unchanged.sum() == 2 ** int(math.log2(len(combinations)))


@pytest.mark.parametrize("wf", LARGE, ids=repr)
def test_wide_ranks_map_back(wf):
    bits = random_bits(np.random.default_rng(1), wf, 200)
    mapper = IndexMapper(wf)
    np.testing.assert_array_equal(mapper.detect(mapper.map_bits(bits)), bits)


@pytest.mark.parametrize(
    "wf",
    [
        Waveform(),
        Waveform("sinusoidal", deviation=30, active=5),
        quiet_waveform("sinusoidal", 24, 23.9, fft_size=32, cp_length=8),
        Waveform(np.arange(384) * 1e-200),
        Waveform(deviation=20, active=11, psk_order=1),
    ],
    ids=repr,
)
def test_mean_power_is_one(wf):
    samples = modulate(wf, random_bits(np.random.default_rng(2), wf, 3000))
    assert np.mean(np.abs(remove_prefix(wf, samples)) ** 2) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chirp", "table"),
    [
        ("sinusoidal", [0.00, 3.01, 4.77, 6.02]),
        ("linear", [1.58, 3.84, 5.33, 6.44]),
        ("none", [25.8, 24.9, 23.2, 22.0]),
    ],
)
def test_largest_pmepr_matches_an_independent_model(chirp, table):
    for active, expected in enumerate(table, 1):
        wf = Waveform(chirp, active=active, fft_size=2048, cp_length=0)  # oversampled
        samples = modulate(wf, random_bits(np.random.default_rng(3), wf, 3000))
        pmepr = 20 * np.log10(np.abs(samples).max())  # over the mean power of 1
        # Beyond two chirps the peak is a rare coincidence, so it varies from draw to draw.
        assert pmepr == pytest.approx(expected, abs=0.1 if active <= 2 else 0.3)
