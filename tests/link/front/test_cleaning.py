"""The front end alone: what it leaves of a known signal, and of everything else."""

import numpy as np
import pytest
from scipy import signal

from chirpim import modulate
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from chirpim.study import channels
from streams import WF, tone
from symbols import random_bits

COUNT = 100 * WF.symbol_length
TIME = np.arange(COUNT)
FILTERED, ENVELOPE, SPECTROGRAM = 1, 2, 3


def clean(samples, view=FILTERED):
    return stages.clean(kernel_layout(WF), samples.astype(np.complex64), view)


def narrow_noise(rng, width, centre, level_db):
    taps = signal.firwin(1001, width, window=("kaiser", 10))
    low = signal.fftconvolve(channels.noise(rng, COUNT, 1), taps, "same")
    return low / low.std() * tone(COUNT, centre, level_db)


def pulses(rng, length, period, level_db):
    return channels.noise(rng, COUNT, 10 ** (level_db / 10)) * (TIME % period < length)


def efficiency_db(wanted, rest, view=FILTERED):
    """The SNR of `wanted` after cleaning, over what it would have in noise of variance 1."""
    amplitude = 0.2
    (plus, changed), (minus, _) = (clean(rest + a * wanted, view) for a in (amplitude, -amplitude))
    gain = np.vdot(wanted, plus - minus).real / (2 * amplitude * COUNT)
    # What a filter matched to the signal sees is the noise's density where the signal is.
    spectrum, shape = (signal.welch(x, return_onesided=False)[1] for x in (plus + minus, wanted))
    assert changed
    assert gain == pytest.approx(1, abs=0.15)
    return 10 * np.log10(gain**2 / np.average(spectrum / 4, weights=shape))


# Each with the share of our signal that lies under it, which no receiver can keep.
INTERFERERS = {
    "tone": (lambda rng: tone(COUNT, 0.1234, 50), 0),
    "a tenth of the band": (lambda rng: narrow_noise(rng, 0.06, -0.1, 25), 0.1),
    "clicks": (lambda rng: pulses(rng, 1, 100, 30), 0.01),
    "long pulses": (lambda rng: pulses(rng, 50, 292, 30), 0.17),
    "keyed carrier": (lambda rng: tone(COUNT, 0.2, 30) * (TIME % 900 < 450), 0),
    "pulses on a tone": (lambda rng: tone(COUNT, 0, 30) + pulses(rng, 10, 333, 30), 0.03),
}


@pytest.mark.parametrize(("make", "covered"), INTERFERERS.values(), ids=INTERFERERS)
def test_a_weak_signal_loses_little_more_than_what_is_covered(make, covered):
    rng = np.random.default_rng(1)
    wanted = modulate(WF, random_bits(rng, WF, 100)).ravel()
    rest = channels.noise(rng, COUNT, 1) + make(rng)
    assert efficiency_db(wanted, rest) > 10 * np.log10(1 - covered) - 1


def test_a_carriers_phase_noise_costs_only_the_half_of_the_signal_that_lies_along_it():
    rng = np.random.default_rng(4)
    wanted = modulate(WF, random_bits(rng, WF, 100)).ravel()
    jitter = np.exp(1j * rng.normal(0, 0.05, COUNT))  # lifts the whole band by 14 dB
    rest = channels.noise(rng, COUNT, 1) + tone(COUNT, 0.07, 40) * jitter
    assert -4.2 < efficiency_db(wanted, rest, ENVELOPE) < -2.5


def sweeps(rng, period):
    """LoRa across three quarters of the band."""
    shifts = rng.random(COUNT // period + 1)[TIME // period]
    return np.exp(2j * np.pi * np.cumsum(0.75 * ((TIME / period + shifts) % 1 - 0.5)))


@pytest.mark.parametrize("period", [171, 683, 5461])
def test_a_chirp_as_wide_as_the_band_yields_to_the_envelope_at_any_level(period):
    rng = np.random.default_rng(5)
    wanted = modulate(WF, random_bits(rng, WF, 100)).ravel()
    rest = channels.noise(rng, COUNT, 1) + 100 * sweeps(rng, period)
    assert -4.2 < efficiency_db(wanted, rest, ENVELOPE) < -2.5


def test_two_such_chirps_yield_to_the_spectrogram():
    rng = np.random.default_rng(6)
    wanted = modulate(WF, random_bits(rng, WF, 100)).ravel()
    rest = channels.noise(rng, COUNT, 1) + 3 * (sweeps(rng, 2731) + sweeps(rng, 5461))
    assert efficiency_db(wanted, rest, SPECTROGRAM) > -4  # -13.8 as received


@pytest.mark.parametrize("level", [1e-9, 1, 1e6])
def test_white_noise_is_left_as_it_is(level):
    samples = channels.noise(np.random.default_rng(2), COUNT, level**2)
    cleaned, _ = clean(samples)
    inner = slice(8000, -8000)  # the edges of a stream are steps in level
    np.testing.assert_array_equal(cleaned[inner], samples[inner])


@pytest.mark.parametrize("snr_db", [0, 30, 60])
def test_a_strong_signal_under_a_tone_is_not_erased_with_it(snr_db):
    rng = np.random.default_rng(3)
    wanted = modulate(WF, random_bits(rng, WF, 100)).ravel()
    noise = channels.noise(rng, COUNT, 10 ** (-snr_db / 10))
    cleaned, _ = clean(wanted + noise + tone(COUNT, 0.05, 30))
    assert np.mean(np.abs(cleaned - wanted - noise) ** 2) < 0.1 * (1 + 10 ** (-snr_db / 10))
