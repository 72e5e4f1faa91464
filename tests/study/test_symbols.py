"""The symbol simulator against theory, and its channel against continuous time."""

import numpy as np
import pytest
from scipy import special, stats

from chirpim import Waveform, study
from chirpim.study import _symbol_channel, channels


def exact_bler(ebn0_db, places, active, bits):
    """QPSK on orthogonal pulses: each active one must keep its phase and beat every idle one."""
    mean = np.sqrt(2 * 10 ** (ebn0_db / 10) * bits / active)
    t, step = np.linspace(0, 20, 20_001, retstep=True)
    within = 2 * special.ndtr(t) - 1
    beats = 1 - np.cumsum((stats.norm.pdf(t - mean) * within)[::-1])[::-1] * step
    idle = np.gradient(within ** (2 * (places - active)), step)
    return 1 - np.sum(idle * (1 - beats) ** active) * step


def measure(level, trials, waveform=None, **options):
    experiment = study.SymbolExperiment(waveform or Waveform(), **options)
    return study.simulate(experiment, level, trials=trials, seed=1)[0].counts


def assert_rate(counts, expected):
    assert stats.binomtest(counts.errors, counts.trials, expected).pvalue > 1e-3


@pytest.mark.parametrize("scheme", ["dft-s-ofdm-im", "ofdm-im"])
@pytest.mark.parametrize(("active", "bits"), [(2, 20), (4, 37)])
@pytest.mark.slow
def test_block_errors_in_awgn_equal_the_exact_rate(scheme, active, bits):
    counts = measure(1.5, 6000, Waveform(active=active), scheme=scheme, detector="mmse")
    assert_rate(counts, exact_bler(1.5, 384, active, bits))


@pytest.mark.parametrize(("active", "bits"), [(1, 10), (2, 20), (4, 37)])
def test_the_union_bound_holds_and_tightens(active, bits):
    ratios = [
        study.union_bound(level, active=active) / exact_bler(level, 384, active, bits)
        for level in (2, 4, 5)
    ]
    assert ratios[0] > ratios[1] > ratios[2] > 1
    assert ratios[2] < 1.5


def test_one_faded_subcarrier_has_rayleighs_bit_error_rate():
    wf = Waveform("none", 1, active=1, psk_order=2, fft_size=16, cp_length=8)
    counts = measure(5, 40_000, wf, scheme="ofdm-im", channel="epa", sample_rate=15e6)
    assert_rate(counts, (1 - np.sqrt(10**0.5 / (1 + 10**0.5))) / 2)


def test_snr_is_per_sample_and_eb_leaves_out_the_prefix():
    (point,) = study.simulate(study.SymbolExperiment(), snr_db=-10, trials=1)
    assert point.ebn0_db == pytest.approx(-10 + 10 * np.log10(512 / 20))


@pytest.mark.parametrize("channel", ["epa", "eva", "etu"])
def test_fading_equals_delayed_copies_of_the_continuous_signal(channel):
    rng = np.random.default_rng(2)
    k, size, prefix = np.arange(-191, 193), 512, 72
    spectra = rng.standard_normal((3, 768)).view(complex)

    def signal(times):
        symbol = np.floor(times / (size + prefix)).astype(int)
        local = times - symbol * (size + prefix) - prefix
        return (spectra[symbol] * np.exp(2j * np.pi * local[..., None] * k / size)).sum(axis=-1)

    times = np.arange(3)[:, None] * (size + prefix) + prefix + np.arange(size, dtype=float)
    profile = channels.PROFILES[channel]
    delays, gains = profile.delays(30.72e6), profile.draw_gains(rng, 3)
    bodies = signal(times).astype(np.complex64)
    out, response = _symbol_channel.fade(bodies, prefix, delays, gains)
    expected = sum(gains[:, [p]] * signal(times - delay) for p, delay in enumerate(delays))
    np.testing.assert_allclose(out, expected, atol=1e-3)
    paths = np.exp(-2j * np.pi * np.outer(delays, k) / size)
    np.testing.assert_allclose(response[:, k], gains @ paths, atol=1e-5)


@pytest.mark.parametrize("smoothness", [1, 3, 100])
@pytest.mark.parametrize("backoff_db", [-30, 0, 4, 40])
def test_the_amplifier_follows_rapps_curve(backoff_db, smoothness):
    tone = np.exp(2j * np.pi * 3 * np.arange(16) / 16)[None].astype(np.complex64)
    level = 10 ** (-backoff_db / 20)
    expected = level / (1 + level ** (2 * smoothness)) ** (0.5 / smoothness)
    out, gain = _symbol_channel.amplify(tone, backoff_db, smoothness)
    np.testing.assert_allclose(out, tone * expected, rtol=1e-5)
    assert gain == pytest.approx(expected, rel=1e-5)


def test_the_amplifiers_distortion_does_not_alias():
    tones = np.exp(2j * np.pi * np.outer([7, -6], np.arange(16)) / 16).sum(axis=0, keepdims=True)
    out, _ = _symbol_channel.amplify(tones.astype(np.complex64), 6, 1)
    spectrum = np.abs(np.fft.fft(out[0]))
    assert spectrum[20 % 16] < 1e-4 * spectrum[7]  # 2·7 + 6, the third-order product


def test_a_linear_amplifier_costs_its_backoff():
    counts = measure(41.5, 2000, scheme="ofdm-im", backoff_db=40)
    assert_rate(counts, exact_bler(1.5, 384, 2, 20))


def test_a_waveforms_own_coefficients_are_simulated():
    narrow = Waveform(1.0 * (np.arange(384) < 24))
    assert measure(3, 300, narrow).errors > 5 * measure(3, 300).errors + 30


def test_paths_longer_than_a_symbol_are_refused():
    with pytest.raises(ValueError, match="lower the sample_rate"):
        study.SymbolExperiment(Waveform("none", 48, fft_size=64, cp_length=16), channel="etu")
