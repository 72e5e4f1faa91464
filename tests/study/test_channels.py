"""The burst channel against a direct sum of sincs, and its random parts against theory."""

import numpy as np
import pytest
from scipy import special, stats

from chirpim import Transmitter, Waveform
from chirpim.study import channels

RATE = 30.72e6


def smooth_burst(rng, length):
    """Noise on 80% of the band, with ramped edges."""
    spectrum = rng.standard_normal(2 * length).view(complex)
    spectrum[np.abs(np.fft.fftfreq(length)) > 0.4] = 0
    edge = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.fft.ifft(spectrum) * np.sin(np.minimum(edge / 24, 1) * np.pi / 2) ** 2


def by_definition(burst, n, delay, clock_ppm, cfo_hz, phase, paths):
    total = np.zeros(len(n), complex)
    for tau, gains, shifts in zip(paths.delays_s, paths.gains, paths.shifts_hz, strict=True):
        times = (n - delay - tau * RATE) * (1 + clock_ppm * 1e-6)
        echo = np.array([np.sinc(t - np.arange(len(burst))) @ burst for t in times])
        total += echo * (np.exp(2j * np.pi * np.outer(n / RATE, shifts)) @ gains)
    return total * np.exp(1j * (phase + 2 * np.pi * cfo_hz * n / RATE))


@pytest.mark.parametrize(
    ("length", "channel", "doppler_hz", "clock_ppm", "delay"),
    [
        (3000, "awgn", 0, 0, 0.5),
        (3001, "awgn", 0, -50, 32.25),
        (2000, "eva", 0, 50, 7.8),
        (2000, "etu", 0, -20_000, 300.1),
        (2000, "epa", 0, 20_000, 0),
        (2000, "eva", 9000, -300, 0.3),
        (2000, "etu", 300, 0, 40.6),
        (2000, "flat", 9000, -300, 32.3),
        (450_000, "awgn", 0, 50, 32.5),
    ],
)
def test_impair_equals_its_definition(length, channel, doppler_hz, clock_ppm, delay):
    rng = np.random.default_rng(length)
    burst = smooth_burst(rng, length)
    options = {
        "delay": delay,
        "clock_ppm": clock_ppm,
        "cfo_hz": -1.9e6,
        "phase": 2.0,
        "paths": channels.draw_paths(channel, rng, doppler_hz=doppler_hz),
    }
    out = channels.impair(burst, RATE, **options)
    n = np.linspace(0, len(out) - 1, 150 if length < 10_000 else 25).astype(int)
    expected = by_definition(burst, n, **options)
    assert out.dtype == np.complex64
    assert np.linalg.norm(out[n] - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("doppler_hz", [0, 500])
def test_a_real_burst_with_power_up_to_the_band_edge_is_within_60_db(doppler_hz):
    burst = Transmitter(Waveform()).burst(b"symbol edges spread power to every frequency")
    paths = channels.draw_paths("eva", np.random.default_rng(5), doppler_hz=doppler_hz)
    out = channels.impair(burst, RATE, delay=32.5, clock_ppm=50, paths=paths)
    n = np.linspace(0, len(out) - 1, 40).astype(int)
    expected = by_definition(burst, n, 32.5, 50, 0, 0, paths)
    assert np.linalg.norm(out[n] - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_fast_transmitter_clock_shortens_the_burst():
    burst = np.zeros(100_100)
    burst[100_000] = 1
    assert np.abs(channels.impair(burst, RATE, clock_ppm=50)).argmax() == 99_995


@pytest.mark.parametrize(("name", "spread_ns"), [("epa", 43), ("eva", 357), ("etu", 991)])
def test_profiles_have_their_published_delay_spread(name, spread_ns):
    profile = channels.PROFILES[name]
    spread = np.sqrt(np.cov(profile.delays_ns, aweights=profile.powers, ddof=0))
    assert spread == pytest.approx(spread_ns, abs=0.6)


@pytest.mark.parametrize("doppler_hz", [0, 100])
def test_power_is_one_on_average_but_not_in_each_draw(doppler_hz):
    rng = np.random.default_rng(1)
    draws = [channels.draw_paths("eva", rng, doppler_hz=doppler_hz) for _ in range(3000)]
    power = np.array([np.sum(np.abs(paths.gains.sum(axis=1)) ** 2) for paths in draws])
    assert power.mean() == pytest.approx(1, abs=0.03)
    assert power.var() == pytest.approx(np.sum(channels.PROFILES["eva"].powers ** 2), rel=0.12)


@pytest.mark.parametrize("channel", ["epa", "flat"])
@pytest.mark.slow
def test_doppler_has_jakes_autocorrelation(channel):
    rng = np.random.default_rng(2)
    lags = np.arange(0, 400, 20)
    products = []
    for _ in range(150):
        paths = channels.draw_paths(channel, rng, doppler_hz=5)
        gain = channels.impair(np.ones(4000), 1000, paths=paths)[:4000]
        products.append([np.vdot(gain[:3000], gain[lag : lag + 3000]) / 3000 for lag in lags])
    expected = special.j0(2 * np.pi * 5 * lags / 1000)
    np.testing.assert_allclose(np.mean(products, axis=0), expected, atol=0.06)


def test_half_of_a_noisy_carrier_lies_within_its_linewidth():
    out = channels.impair(np.ones(1 << 18), 1e6, linewidth_hz=8e3, rng=np.random.default_rng(3))
    power = np.abs(np.fft.fft(out[: 1 << 18])) ** 2
    inside = np.abs(np.fft.fftfreq(1 << 18, 1e-6)) < 4e3
    assert power[inside].sum() / power.sum() == pytest.approx(0.5, abs=0.015)


@pytest.mark.slow
def test_flat_fading_is_rayleigh_and_fades_as_often_as_rice_says():
    rng = np.random.default_rng(6)
    draws = [channels.draw_paths("flat", rng, doppler_hz=10) for _ in range(200)]
    power = np.abs([channels.impair(np.ones(3000), 1000, paths=p)[:3000] for p in draws]) ** 2
    assert np.mean(power < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.1)
    fades_a_second = np.sum((power[:, :-1] >= 0.1) & (power[:, 1:] < 0.1)) / 600
    assert fades_a_second == pytest.approx(np.sqrt(2 * np.pi * 0.1) * 10 * np.exp(-0.1), rel=0.06)


def test_a_drifting_carrier_moves_by_its_rate_each_second():
    out = channels.impair(np.ones(50_000), 25e3, cfo_hz=700, drift_hz_per_s=-2000)[:50_000]
    hertz = np.angle(out[1:] * out[:-1].conj()) * 25e3 / (2 * np.pi)
    np.testing.assert_allclose(hertz, 700 - 2000 * np.arange(0.5, 49_999) / 25e3, atol=0.05)


def test_noise_is_white_circular_and_gaussian():
    samples = channels.noise(np.random.default_rng(4), (300, 1001), 3.0).ravel()
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(3, rel=0.006)
    assert abs(np.mean(samples**2)) < 0.03
    for part in (samples.real, samples.imag):
        assert stats.kstest(part / np.sqrt(1.5), "norm").pvalue > 1e-3
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(samples)) ** 2))
    assert correlation[1:].max() < 0.01 * correlation[0]


@pytest.mark.parametrize(
    "options",
    [{"delay": -1}, {"delay": 1e12}, {"clock_ppm": 1e6}, {"cfo_hz": np.nan}, {"linewidth_hz": 1}],
)
def test_impair_names_a_bad_argument(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        channels.impair(np.ones(10), RATE, **options)


def test_unknown_channels_and_doppler_without_fading_are_refused():
    with pytest.raises(ValueError, match="awgn, epa, eva, etu"):
        channels.draw_paths("rice", np.random.default_rng(0))
    with pytest.raises(ValueError, match="needs a fading channel"):
        channels.draw_paths("awgn", np.random.default_rng(0), doppler_hz=5)


@pytest.mark.parametrize(("delay_s", "shift_hz"), [(-1e9, 0), (0, np.nan)])
def test_paths_that_cannot_be_are_refused(delay_s, shift_hz):
    paths = channels.Paths(np.array([0, delay_s]), np.ones((2, 1)), np.array([[0], [shift_hz]]))
    with pytest.raises(ValueError, match="a path's"):
        channels.impair(np.ones(10), RATE, paths=paths)
