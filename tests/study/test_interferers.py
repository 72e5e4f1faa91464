"""The interferers against what theory and their standards say of them."""

import numpy as np
import pytest
from scipy import signal

from chirpim.study import Interferer, interferers

RATE = 2e6
CENTRED = (0.0, 0.0)


def frequency(samples):
    """In cycles a sample."""
    return np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)


def runs(on):
    """The lengths of the whole runs of True."""
    edges = np.flatnonzero(np.diff(on))
    return np.diff(edges)[int(on[0]) :: 2]


def test_gmsk_has_its_published_bandwidth():
    """Murota and Hirade: at BT = 0.5, 90% of the power in 0.69 of the bit rate, 99% in 1.04."""
    samples = interferers.gfsk(np.random.default_rng(1), 1 << 18, 1 / 12.3, 0.5)
    cycles, density = signal.welch(samples, nperseg=4096, return_onesided=False, detrend=False)
    order = np.argsort(np.abs(cycles))
    share = np.cumsum(density[order]) / density.sum()
    widths = 2 * 12.3 * np.interp([0.9, 0.99], share, np.abs(cycles[order]))
    np.testing.assert_allclose(widths, [0.69, 1.04], atol=0.025)
    assert density[np.abs(cycles) > 4 / 12.3].sum() < 1e-7 * density.sum()


@pytest.mark.parametrize("baud", [1e3, 38.4e3])
def test_gfsk_has_a_steady_envelope_and_its_rate_and_deviation(baud):
    samples = Interferer("gfsk", 20, baud).draw(np.random.default_rng(2), 200_000, RATE, CENTRED)
    np.testing.assert_allclose(np.abs(samples), 10, rtol=1e-5)
    hertz = frequency(samples) * RATE
    assert 0.25 <= np.abs(hertz).max() / baud <= 0.51
    symbols = runs(hertz > 0) * baud / RATE
    assert np.abs(symbols - np.rint(symbols)).max() < 0.08
    assert np.rint(symbols).min() == 1


@pytest.mark.parametrize("factor", [7, 12])
def test_lora_sweeps_its_band_once_a_symbol_and_carries_data(factor):
    samples = Interferer("lora", 0, factor).draw(np.random.default_rng(3), 400_000, 250e3, CENTRED)
    hertz = frequency(samples) * 250e3
    quantiles = np.percentile(hertz, [0, 25, 100])
    assert quantiles == pytest.approx([-62.5e3, -31.25e3, 62.5e3], abs=125e3 / 128)
    steps = np.diff(hertz)
    assert np.median(steps) * 250e3 == pytest.approx(125e3**2 / 2**factor, rel=1e-3)
    # Within a symbol only the wrap interrupts the sweep; new data adds a jump between symbols.
    jumps = len(runs(np.abs(steps - np.median(steps)) > 5))
    assert jumps / (400_000 / 2 ** (factor + 1)) == pytest.approx(2, abs=0.1)


def test_ook_is_keyed_hard_and_is_on_half_of_the_time():
    samples = Interferer("ook", 40, 5e3).draw(np.random.default_rng(4), 800_000, RATE, (1e5, 1e5))
    on = samples != 0
    np.testing.assert_allclose(np.abs(samples[on]), 100, rtol=1e-5)
    assert on.mean() == pytest.approx(0.5, abs=0.03)
    assert runs(on).min() == 400
    assert not np.any(runs(on) % 400)
    np.testing.assert_allclose(frequency(samples)[on[1:] & on[:-1]] * RATE, 1e5, atol=1)


@pytest.mark.parametrize("microseconds", [1, 50])
def test_pulses_have_their_width_duty_and_power(microseconds):
    pulses = Interferer("pulses", 30, microseconds)
    samples = pulses.draw(np.random.default_rng(5), 3_000_000, RATE, CENTRED, signal_power=0.1)
    on = samples != 0
    assert on.mean() == pytest.approx(0.03, rel=0.08)
    assert np.median(runs(on)) == 2 * microseconds
    assert np.mean(np.abs(samples[on]) ** 2) == pytest.approx(100, rel=0.02)
    gaps = runs(~on)
    assert gaps.std() == pytest.approx(gaps.mean(), rel=0.12)  # as between Poisson events


def test_each_draw_has_its_own_frequency_and_setting():
    rng = np.random.default_rng(6)
    draws = [frequency(Interferer("lora").draw(rng, 400, RATE, (-2e5, 6e5))) for _ in range(300)]
    centres = np.median(draws, axis=1) * RATE
    assert np.percentile(centres, [10, 50, 90]) == pytest.approx([-1.2e5, 2e5, 5.2e5], abs=5e4)
    slopes = np.median(np.diff(draws), axis=1) * (RATE / 125e3) ** 2
    assert set(np.rint(-np.log2(slopes))) == set(range(7, 13))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["wifi"], "gfsk, lora, ook, pulses"),
        (["ook", np.inf], "level_db"),
        (["lora", 30, 7.5], "spreading factor"),
        (["gfsk", 30, 0], "baud"),
        (["pulses", 30, 1e9], "width in µs"),
        (["gfsk", 30, 1.5e6], "needs a sample rate of 3,000,000"),
    ],
)
def test_bad_settings_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Interferer(*arguments).check_rate(RATE)
