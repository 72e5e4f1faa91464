"""What real radios do to samples: spurs, quantising, imbalance, clipping and any level."""

import numpy as np
import pytest

from chirpim import Waveform
from streams import burst, count_lost, noisy, payloads_in, receive, snr_at, tone, traffic

SPURS = {
    "dc": [(0, 35)],
    "tone": [(0.1234, 25)],
    "tone between bins": [(-100.5 / 4096, 25)],
    "tone outside the band": [(0.45, 25)],
    "faint tone": [(0.2, 3)],
    "tone beside dc": [(0, 35), (1.5 / 512, 25)],
    "many": [(0, 35), (0.11, 25), (-0.11, 10), (0.27, 20), (-0.4, 25)],
}


@pytest.fixture(scope="module")
def stream():
    return traffic(np.random.default_rng(1), 40)


def with_spurs(samples, spurs):
    return samples + sum(tone(len(samples), *spur) for spur in spurs)


@pytest.mark.parametrize("spurs", SPURS.values(), ids=SPURS)
@pytest.mark.slow
def test_spurs_cost_less_than_a_decibel(stream, spurs):
    sent, samples = stream
    samples = noisy(samples, snr_at(5.5), np.random.default_rng(2))  # a decibel above the 1% point
    assert count_lost(sent, with_spurs(samples, spurs)) <= 1


@pytest.mark.parametrize("spurs", SPURS.values(), ids=SPURS)
@pytest.mark.parametrize("chirp", ["linear", "sinusoidal"])
def test_spurs_on_a_strong_signal_cost_nothing_from_the_first_sample(spurs, chirp):
    wf = Waveform(chirp)
    samples = np.concatenate([burst(bytes([n]) * 32, wf) for n in range(5)])
    assert payloads_in(with_spurs(samples, spurs), wf) == [bytes([n]) * 32 for n in range(5)]


def test_a_tone_may_drift(stream):
    sent, samples = stream
    n = np.arange(len(samples))
    drifting = 10 ** (25 / 20) * np.exp(2j * np.pi * (0.05 + 0.01 * n / len(n)) * n)
    assert count_lost(sent, noisy(samples + drifting, snr_at(7), np.random.default_rng(3))) == 0


@pytest.mark.parametrize("channel", ["awgn", "eva"])
@pytest.mark.parametrize("snr_db", [0, 20, 50, 80])
def test_strong_signals_have_no_error_floor_and_no_ghosts(snr_db, channel):
    rng = np.random.default_rng(snr_db)
    sent, samples = traffic(rng, 30, channel=channel)
    packets, failures = receive(noisy(samples, snr_db, rng))
    assert ([packet.payload for packet in packets], failures) == (sent, [])


def on_each_rail(function):
    return lambda samples: function(samples.view(np.float32)).view(np.complex64)


DISTORTIONS = {
    "8 bits": on_each_rail(lambda x: np.clip(np.round(x * 20), -128, 127)),
    "8 bits, barely used": on_each_rail(lambda x: np.floor(x * 1.5)),
    "1 bit": on_each_rail(np.sign),
    "clipped rails": on_each_rail(lambda x: np.clip(x, -0.4, 0.4)),
    "limiter": lambda x: x / np.maximum(np.abs(x), 0.1),
    "imbalance of 2 dB and 15 degrees": lambda x: x.real + 1.26j * (x * np.exp(0.26j)).imag,
    "level 1e-6": lambda x: x * 1e-6,
    "level 3e4": lambda x: x * 3e4,
    "level 1e-10": lambda x: x * 1e-10,
    "level 1e8": lambda x: x * 1e8,
}


@pytest.mark.parametrize("distort", DISTORTIONS.values(), ids=DISTORTIONS)
@pytest.mark.parametrize("snr_db", [-7, 80])
@pytest.mark.slow
def test_distortion_and_level_leave_no_error_floor(stream, distort, snr_db):
    sent, samples = stream
    assert payloads_in(distort(noisy(samples, snr_db, np.random.default_rng(4)))) == sent


def test_impulses_hide_no_frame(stream):
    sent, samples = stream
    samples = noisy(samples, snr_at(9), np.random.default_rng(5))
    samples[::9001] = 1e3
    assert count_lost(sent, samples) == 0
