"""Both receivers against the paper's equations, exhaustive search and hostile samples."""

import numpy as np
import pytest

import oracle
from chirpim.waveform import (
    DETECTORS,
    Demodulator,
    IndexMapper,
    Waveform,
    WaveformWarning,
    demodulate,
    modulate,
    remove_prefix,
)
from symbols import eva, gaussian, noise_var_at, random_bits, random_waveform, received

tolerating_mmse_floors = pytest.mark.filterwarnings("ignore::chirpim.waveform.WaveformWarning")


def distances(wf, samples, bits, channel):
    return oracle.distances(wf, samples, IndexMapper(wf).map_bits(bits), channel)


@tolerating_mmse_floors
@pytest.mark.parametrize("seed", range(40))
def test_mmse_is_the_papers_receiver(seed):
    rng = np.random.default_rng(seed)
    wf = random_waveform(rng)
    channel = gaussian(rng, *[(wf.subcarriers,), (20, wf.subcarriers)][seed % 2])
    noise_var = noise_var_at(wf, rng.uniform(-5, 15))
    samples = received(rng, wf, random_bits(rng, wf, 20), noise_var, channel)
    expected = oracle.equalize(wf, samples, noise_var, channel)

    demodulator = Demodulator(wf, noise_var, channel, "mmse")
    vectors = demodulator.equalize(remove_prefix(wf, samples))

    np.testing.assert_allclose(vectors, expected, atol=1e-5)
    np.testing.assert_array_equal(demodulator.detect(vectors), oracle.detect(wf, expected))
    np.testing.assert_array_equal(demodulator.demodulate(samples), oracle.detect(wf, expected))


@pytest.mark.parametrize("seed", range(60))
def test_ml_equals_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    wf = None
    while not wf or wf.bits_per_symbol > 13:
        wf = random_waveform(rng, most_subcarriers=40 if seed % 3 else 10, orders=(2, 4, 8, 32))
    channel = gaussian(rng, 25, wf.subcarriers) * (rng.random(wf.subcarriers) < 0.8)
    noise_var = noise_var_at(wf, rng.uniform(-10, 12))
    samples = received(rng, wf, random_bits(rng, wf, 25), noise_var, channel)

    bits = demodulate(wf, samples, noise_var, channel)

    least = oracle.least_distances(wf, samples, channel)
    np.testing.assert_allclose(distances(wf, samples, bits, channel), least, rtol=1e-5)


def test_ml_equals_exhaustive_search_without_psk():
    rng = np.random.default_rng(0)
    wf = Waveform("linear", 20, 8, active=3, psk_order=1, fft_size=32, cp_length=0)
    scale = np.abs(modulate(wf, [0] * 10)).sum() / np.abs(oracle.modulate(wf, [0] * 10)).sum()
    samples = received(rng, wf, random_bits(rng, wf, 100), 5)
    found = distances(wf, samples, demodulate(wf, samples, 5), scale)
    np.testing.assert_allclose(found, oracle.least_distances(wf, samples, scale), rtol=1e-5)


@pytest.mark.parametrize("wf", [Waveform(), Waveform("sinusoidal", deviation=40)], ids=repr)
@pytest.mark.slow
def test_ml_is_exact_at_full_size_with_two_chirps(wf):
    rng = np.random.default_rng(1)
    channel = eva(rng, wf, 30)
    noise_var = noise_var_at(wf, 2)
    samples = received(rng, wf, random_bits(rng, wf, 30), noise_var, channel)
    found = distances(wf, samples, demodulate(wf, samples, noise_var, channel), channel)

    second, first = (indices[: 2**16] for indices in np.tril_indices(384, -1))  # in rank order
    spreading = oracle.spreading(wf)
    responses = oracle.shaping(wf, channel)
    for y, r, ours in zip(oracle.received_subcarriers(wf, samples), responses, found, strict=True):
        z, g = (y * r.conj()) @ spreading.conj(), np.abs(r) ** 2 @ spreading.conj()
        best = -np.inf
        for turn in 1j ** np.arange(4):  # from the first chirp's point to the second's
            pair = z[first] + z[second] * turn.conj()
            score = np.maximum(np.abs(pair.real), np.abs(pair.imag))
            best = max(best, np.max(score - (g[first - second] * turn).real))
        assert ours == pytest.approx(np.sum(np.abs(y) ** 2) + 2 * g[0].real - 2 * best, rel=1e-6)


@tolerating_mmse_floors
@pytest.mark.parametrize("ebn0_db", [-10, 3, 10, 30])
@pytest.mark.parametrize(
    "arguments",
    [
        {"active": 1},
        {"active": 4},
        {"active": 11},
        {"active": 24, "chirp": "sinusoidal"},
        {"active": 11, "chirp": "sinusoidal", "deviation": 100},
        {"active": 3, "deviation": 20},
        {"active": 2, "psk_order": 256},
        {"active": 5, "psk_order": 1, "chirp": "none"},
    ],
    ids=str,
)
def test_ml_is_never_less_likely_than_mmse(arguments, ebn0_db):
    rng = np.random.default_rng(2)
    wf = Waveform(**arguments)
    channel = eva(rng, wf, 20)
    noise_var = noise_var_at(wf, ebn0_db)
    samples = received(rng, wf, random_bits(rng, wf, 20), noise_var, channel)
    ml, mmse = (
        distances(wf, samples, demodulate(wf, samples, noise_var, channel, detector), channel)
        for detector in ("ml", "mmse")
    )
    assert np.all(ml <= mmse * (1 + 1e-5))


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("active", [1, 2, 11])
def test_bad_samples_cost_only_their_own_symbol(detector, active):
    rng = np.random.default_rng(3)
    wf = Waveform(active=active)
    bits = random_bits(rng, wf, 16)
    samples = modulate(wf, bits).reshape(16, -1)
    samples[1, 100], samples[3, 200], samples[5, 300] = np.nan, np.inf, -1j * np.inf
    samples[7], samples[9], samples[11], samples[13] = np.nan, 0, 3e38, 1e-42
    samples[14, 0] = np.nan  # in the prefix

    found = demodulate(wf, samples, 0.01, detector=detector).reshape(16, -1)

    np.testing.assert_array_equal(found[::2], bits.reshape(16, -1)[::2])
    assert found.max() == 1


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("active", [2, 11])
@pytest.mark.parametrize("gain", [0, 1e-30, 1e30])
@pytest.mark.parametrize("noise_var", [0, 1, 1e300])
def test_absurd_channels_and_noise_still_give_bits(detector, active, gain, noise_var):
    wf = Waveform(active=active)
    samples = gaussian(np.random.default_rng(4), 3, wf.symbol_length)
    out = np.full(3 * wf.bits_per_symbol, 9, np.uint8)
    demodulate(wf, samples, noise_var, np.full(384, gain), detector, out=out)
    assert out.max() <= 1


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("gain", [1e-12, 1e-6j, -3e4, 1e12])
def test_the_level_does_not_matter(detector, gain):
    rng = np.random.default_rng(5)
    wf = Waveform("sinusoidal", active=6)
    noise_var = noise_var_at(wf, 2)
    samples = received(rng, wf, random_bits(rng, wf, 50), noise_var)
    scaled = demodulate(
        wf, samples * gain, noise_var * abs(gain) ** 2, np.full(384, gain), detector
    )
    np.testing.assert_array_equal(scaled, demodulate(wf, samples, noise_var, None, detector))


def test_settings_apply_from_the_next_call():
    rng = np.random.default_rng(6)
    wf = Waveform()
    bits = random_bits(rng, wf, 5)
    samples = modulate(wf, bits)
    demodulator = Demodulator(wf, 0)
    channel = np.full(384, -1)
    demodulator.channel = channel
    channel[:] = 1
    np.testing.assert_array_equal(demodulator.demodulate(-samples), bits)
    demodulator.channel = None
    np.testing.assert_array_equal(demodulator.demodulate(samples), bits)

    demodulator.noise_var = 7
    vectors = demodulator.equalize(remove_prefix(wf, samples))
    np.testing.assert_allclose(vectors, oracle.equalize(wf, samples, 7), atol=1e-6)


def test_mmse_warns_of_a_chirp_that_it_cannot_equalise():
    wf = Waveform("sinusoidal", deviation=100, active=11)
    with pytest.warns(WaveformWarning, match="subcarriers empty"):
        demodulator = Demodulator(wf, 0, detector="mmse")
    bits = random_bits(np.random.default_rng(7), wf, 50)
    assert (demodulator.demodulate(modulate(wf, bits)) != bits).any()
