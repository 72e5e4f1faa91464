"""Log-likelihood ratios, against a sum over every word and against the errors that they make."""

import numpy as np
import pytest
from scipy.special import expit

import oracle
from chirpim import Waveform, demodulate, soft_demodulate
from symbols import (
    eva,
    gaussian,
    noise_var_at,
    quiet_waveform,
    random_bits,
    random_waveform,
    received,
)

WF = Waveform()


def both_llrs(rng, wf, ebn0_db, symbols):
    noise_var, channel = noise_var_at(wf, ebn0_db), gaussian(rng, symbols, wf.subcarriers)
    samples = received(rng, wf, random_bits(rng, wf, symbols), noise_var, channel)
    exact = oracle.exhaustive_llrs(wf, samples, noise_var, channel).ravel()
    return soft_demodulate(wf, samples, noise_var, channel), exact


@pytest.mark.parametrize("seed", range(40))
def test_small_waveforms_give_the_sum_over_every_word(seed):
    rng = np.random.default_rng(seed)
    while (wf := random_waveform(rng, most_subcarriers=24)).bits_per_symbol > 12:
        pass
    found, exact = both_llrs(rng, wf, rng.uniform(-6, 8), 4)
    np.testing.assert_allclose(found, exact, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize(
    "sizes", [("sinusoidal", 64, 48, 2, 4, 80, 4), ("linear", 16, 12, 3, 4, 20, 4)], ids=str
)
def test_a_list_of_words_gives_nearly_the_same_probabilities(sizes):
    found, exact = both_llrs(np.random.default_rng(1), quiet_waveform(*sizes), 2, 12)
    assert np.abs(expit(found) - expit(exact)).mean() < 0.005
    assert np.abs(expit(found) - expit(exact)).max() < 0.1


@pytest.mark.parametrize(
    ("wf", "fading", "ebn0_db", "symbols"),
    [
        (WF, False, -2, 500),
        (WF, False, 2, 6000),
        (WF, True, 4, 4000),
        (Waveform("sinusoidal", active=4), True, 3, 1000),
    ],
)
def test_llrs_predict_their_own_error_rate(wf, fading, ebn0_db, symbols):
    rng = np.random.default_rng(2)
    bits, noise_var = random_bits(rng, wf, symbols), noise_var_at(wf, ebn0_db)
    channel = eva(rng, wf, symbols) if fading else None
    llrs = soft_demodulate(wf, received(rng, wf, bits, noise_var, channel), noise_var, channel)
    wrong, doubt = (llrs > 0) != bits, expit(-np.abs(llrs))
    assert doubt.sum() == pytest.approx(wrong.sum(), rel=0.3)
    # A decoder relies most on the bits that seem sure, which the total hardly shows.
    sure = doubt < 0.1
    assert wrong[sure].sum() < 2 * doubt[sure].sum()


@pytest.mark.parametrize("seed", range(20))
def test_without_noise_every_llr_is_finite_and_has_its_bits_sign(seed):
    rng = np.random.default_rng(seed)
    wf = random_waveform(rng, most_active=3)
    samples = received(rng, wf, random_bits(rng, wf, 3), 0)
    llrs = soft_demodulate(wf, samples, 0)
    assert llrs.dtype == np.float32
    assert np.isfinite(llrs).all()
    np.testing.assert_array_equal(llrs > 0, demodulate(wf, samples, 0))


def test_a_symbol_that_says_nothing_gives_zeros_and_spoils_no_other():
    rng = np.random.default_rng(3)
    bits = random_bits(rng, WF, 5).reshape(5, -1)
    samples, channel = received(rng, WF, bits, 1), np.ones((5, WF.subcarriers))
    samples[1, 100], samples[2, 200], channel[3] = np.nan, np.inf, 0
    llrs = soft_demodulate(WF, samples, 1, channel).reshape(bits.shape)
    np.testing.assert_array_equal(llrs[1:4], 0)
    np.testing.assert_array_equal(llrs[::4] > 0, bits[::4])


def test_bad_arguments_are_refused():
    samples = np.zeros(WF.symbol_length, np.complex64)
    with pytest.raises(ValueError, match="whole symbols"):
        soft_demodulate(WF, samples[1:], 1)
    with pytest.raises(ValueError, match="noise_var"):
        soft_demodulate(WF, samples, -1)
    with pytest.raises(TypeError, match="float32"):
        soft_demodulate(WF, samples, 1, out=np.empty(20, np.uint8))
