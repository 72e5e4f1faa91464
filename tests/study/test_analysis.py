"""The analysis functions, against the paper's numbers and direct evaluation."""

import numpy as np
import pytest

from chirpim import Waveform, modulate, study


def sidelobe(pair):
    total = np.abs(sum(map(study.aperiodic_autocorrelation, pair)))
    return total[len(pair[0]) :].max() / total.max()


def test_autocorrelation_is_numpys_correlation():
    sequence = np.random.default_rng(0).standard_normal(26).view(complex)
    expected = np.correlate(sequence, sequence, "full")
    np.testing.assert_allclose(study.aperiodic_autocorrelation(sequence), expected, atol=1e-12)


def test_the_papers_golay_example():
    cut, whole = (study.chirp_coefficients("sinusoidal", 24, deviation) for deviation in (24, 12))
    assert sidelobe(study.golay_pair(cut)) == pytest.approx(0.166, abs=1e-3)
    assert sidelobe(study.golay_pair(whole)) == pytest.approx(1.5e-4, abs=1e-5)
    assert study.occupied_bandwidth(whole) == 15


def test_a_pair_is_the_spectrum_of_two_chirps_added_and_subtracted():
    t = np.arange(64) / 64
    first, second = (np.exp(8j * np.sin(2 * np.pi * (t - shift / 64))) for shift in (5, 40.5))
    pair = study.golay_pair(study.chirp_coefficients("sinusoidal", 64, 16), (5, 40.5), (1j, -1))
    for sequence, signal in zip(pair, (1j * first - second, 1j * first + second), strict=True):
        np.testing.assert_allclose(sequence, np.fft.fft(signal)[np.arange(-31, 33)] / 64, atol=1e-9)
    assert sidelobe(pair) < 1e-12


def test_corollary_2_counts_the_distinct_sequences():
    series = study.chirp_coefficients("linear", 6, 3)
    points = 1j ** np.arange(4)
    found = {
        tuple(np.round(study.golay_pair(series, (m, n), (a, b))[0], 6))
        for m in range(6)
        for n in set(range(6)) - {m}
        for a in points
        for b in points
    }
    assert study.sequence_count(6) == len(found) == 240


@pytest.mark.parametrize(("active", "bits"), [(1, 10), (2, 20), (3, 29), (4, 37), (11, 90)])
def test_spectral_efficiency(active, bits):
    assert study.spectral_efficiency(384, active=active) == bits / 384


def test_pmepr_finds_peaks_between_samples_and_uses_the_mean_of_all_symbols():
    wf = Waveform("none", 8, fft_size=8, cp_length=0)
    n = np.arange(8)
    pulse = np.exp(2j * np.pi * np.outer(n - 0.5, wf.subcarrier_indices) / 8).sum(axis=1)
    samples = np.concatenate([pulse, np.zeros(8) + np.sqrt(24)])
    np.testing.assert_allclose(study.pmepr_db(wf, samples), 10 * np.log10([4, 1.5]), atol=1e-5)
    assert study.pmepr_db(wf, samples, oversample=1)[0] < 3


@pytest.mark.parametrize(("chirp", "largest_db"), [("sinusoidal", 3.01), ("linear", 3.84)])
def test_largest_pmepr_of_the_chirps(chirp, largest_db):
    wf = Waveform(chirp)
    samples = modulate(wf, np.random.default_rng(1).integers(0, 2, 20 * 1000))
    assert study.pmepr_db(wf, samples, mean_power=1).max() == pytest.approx(largest_db, abs=0.02)


def test_ccdf_counts_what_lies_strictly_above():
    assert study.ccdf([3, 1, 2, 2], [0, 1, 2, 3]).tolist() == [1, 0.75, 0.25, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: study.golay_pair([1, 2], symbols=(1, 2)), "magnitude 1"),
        (lambda: study.aperiodic_autocorrelation([]), "non-empty"),
        (lambda: study.chirp_coefficients("cubic", 24, 12), "linear or sinusoidal"),
        (lambda: study.sequence_count(3, active=4), "active"),
        (lambda: study.ccdf([np.nan], 0), "NaN"),
        (lambda: study.pmepr_db(Waveform(), np.zeros(584, complex)), "mean power"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
