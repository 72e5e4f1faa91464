import numpy as np
import pytest

from chirpim.recordings import Tuner

RATES = [(2.4e6, 2.4e6), (10e6, 2.4e6), (2.048e6, 2.4e6), (3e6, 1e6), (2_400_321, 1e6), (1e6, 4e6)]


def tone(frequency, rate, length):
    return np.exp(2j * np.pi * frequency / rate * np.arange(length))


def tune(tuner, chunks):
    return np.concatenate([*map(tuner.push, chunks), tuner.flush()])


@pytest.mark.parametrize(("rate", "signal_rate"), RATES)
def test_a_tone_comes_out_at_the_right_frequency_and_phase(rate, signal_rate):
    offset, wanted = -0.07 * rate, 0.4 * min(rate, signal_rate)
    tuner = Tuner(rate, frequency_offset=offset, signal_rate=signal_rate)
    output = tune(tuner, [tone(offset + wanted, rate, 40_000)])
    assert tuner.output_rate == pytest.approx(signal_rate, rel=1e-7)
    assert len(output) == pytest.approx(40_000 * signal_rate / rate, abs=1)
    expected = tone(wanted, tuner.output_rate, len(output))
    np.testing.assert_allclose(output[60:-60], expected[60:-60], atol=1e-3)


@pytest.mark.parametrize("frequency", [0.6e6, -1.3e6, 4e6])
def test_neighbours_do_not_alias_in(frequency):
    output = tune(Tuner(10e6, signal_rate=1e6), [tone(frequency, 10e6, 20_000)])
    assert np.abs(output[20:-20]).max() < 10 ** (-70 / 20)


@pytest.mark.parametrize(("rate", "signal_rate"), RATES)
def test_chunking_changes_nothing(rate, signal_rate):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=80_000).astype(np.float32).view(np.complex64)
    cuts = np.sort([0, 1, 2, 2, 30, *rng.integers(len(noise), size=12)])
    whole, pieces = (
        tune(Tuner(rate, frequency_offset=1234.5, signal_rate=signal_rate), chunks)
        for chunks in ([noise], np.split(noise, cuts))
    )
    np.testing.assert_array_equal(pieces, whole)


def test_a_flush_forgets_the_past_and_keeps_the_clock():
    tuner, samples = Tuner(3e6, frequency_offset=1e5, signal_rate=1.1e6), tone(2e5, 3e6, 9000)
    first = tune(tuner, [1e6 * samples[:4001]])
    second = tune(tuner, [samples[4001:]])
    assert len(first) + len(second) == pytest.approx(3300, abs=1)
    assert np.abs(second).max() < 1.2
    expected = tone(1e5, 1.1e6, len(first) + len(second))[len(first) :]
    np.testing.assert_allclose(second[20:-20], expected[20:-20], atol=1e-3)


def test_a_nan_spoils_only_its_neighbours():
    samples = tone(1e5, 2e6, 4000)
    samples[2000] = np.nan
    output = tune(Tuner(2e6, frequency_offset=1e5, signal_rate=1e6), [samples])
    assert 1 <= np.count_nonzero(~np.isfinite(output)) <= 32


@pytest.mark.parametrize(
    "options", [{"signal_rate": 2.4}, {"signal_rate": 2.4e9}, {"frequency_offset": 915e6}]
)
def test_a_slip_of_units_is_refused(options):
    with pytest.raises(ValueError, match=r"signal rate|outside the recording"):
        Tuner(2.4e6, **options)
