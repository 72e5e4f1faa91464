# SPDX-License-Identifier: GPL-3.0-or-later
"""`midpoint` and `impulse_response`, against the Cramér-Rao bound and a channel of known paths."""

import tracemalloc

import numpy as np
import pytest

from chirpim import FEC_LEVELS, Receiver, Transmitter, Waveform
from propagation import arrived, clipped, hiss, rms, timing_errors

WF, RATE, START = Waveform(), 2e6, 700.3
BURST = Transmitter(WF).burst(bytes(range(32)))
COUNT, MIDDLE = len(BURST) + 2000, START + len(BURST) / 2


def sounded(samples, sounding=True):
    rx, noise = Receiver(WF, RATE, sounding=sounding), hiss(np.random.default_rng(0), COUNT, 1e-3)
    (packet,) = rx.push(samples + noise) + rx.flush()
    return packet


@pytest.mark.parametrize(
    ("preset", "snr_db", "ppm", "channel"),
    [
        ("paper", -11.5, 100, {}),
        ("fastest", 14.5, 400, {}),
        ("fast", 11, 400, {"bandwidth": 1e6, "frequency_offset": -1e5, "max_cfo_hz": 3e5}),
    ],
)
def test_the_midpoint_is_near_the_bound(preset, snr_db, ppm, channel):
    errors = timing_errors(Waveform.preset(preset), snr_db, 50, ppm=ppm, **channel)
    assert len(errors) >= 45
    assert 0.7 < rms(errors) < 1.3  # 50 frames give it to 10%


@pytest.mark.parametrize("fec", FEC_LEVELS)
def test_every_code_is_rebuilt(fec):
    errors = timing_errors(WF, 5, 2, ppm=50, fec=fec)
    assert len(errors) == 2
    assert abs(errors).max() < 4


def test_the_channel_filters_skirt_is_not_taken_for_an_echo():
    errors = timing_errors(Waveform(chirp="none"), 8, 12, ppm=50, bandwidth=1e6)
    assert rms(errors) < 2


def test_only_the_chosen_frames_are_sounded():
    samples = arrived(BURST, COUNT, START)
    for sounding in (False, lambda payload: payload[1] == 0):
        packet = sounded(samples, sounding)
        assert (packet.midpoint, packet.impulse_response) == (None, None)
    assert sounded(samples, lambda payload: payload[1] == 1).midpoint


def test_the_earliest_path_is_timed_and_the_response_shows_each():
    packet = sounded(arrived(BURST, COUNT, START, paths=[(0, 0.5), (12.25, 1j), (50, -0.25)]))
    assert packet.start == round(START + 12.25)
    assert packet.midpoint == pytest.approx(MIDDLE, abs=0.01)
    taps, places = packet.impulse_response, 32 + np.array([0, 49, 200])
    assert taps[places] == pytest.approx([-0.5j, 1, 0.25j], abs=0.02)
    elsewhere = abs(np.arange(len(taps))[:, None] - places).min(1) > 12
    assert abs(taps[elsewhere]).max() < 0.04


@pytest.mark.parametrize("gain", [0.5j, -0.35 - 0.35j])
def test_an_echo_within_half_a_sample_is_told_from_the_path(gain):
    packet = sounded(arrived(BURST, COUNT, START, paths=[(0, 1), (0.4, gain)]))
    assert packet.midpoint == pytest.approx(MIDDLE, abs=0.015)


def test_clipping_and_a_carrier_that_wanders_and_fades_move_it_little():
    samples, times = arrived(BURST, COUNT, START), np.arange(COUNT) / len(BURST)
    fading = np.exp(2j * np.sin(7 * times)) * (1 + 0.5 * np.cos(7 * times))
    for spoiled in (clipped(samples, 30), fading * samples):
        assert sounded(spoiled).midpoint == pytest.approx(MIDDLE, abs=0.015)


def test_a_dc_spike_and_a_tone_make_no_false_echo():
    tones = 10 + 10 * np.exp(0.7j * np.arange(COUNT))
    packet = sounded(arrived(BURST, COUNT, START, cycles=0.03) + tones)
    assert packet.midpoint == pytest.approx(MIDDLE, abs=0.015)


def test_it_is_the_same_however_the_stream_is_cut_and_after_a_change_of_rate():
    channel = {"bandwidth": 1e6, "frequency_offset": 2e5}
    burst = Transmitter(WF, sample_rate=RATE, **channel).burst(b"hello")
    samples = np.pad(burst, (1000, 4000)) + hiss(np.random.default_rng(0), len(burst) + 5000, 1e-3)
    for piece in (77, len(samples)):
        rx = Receiver(WF, 3e6, sounding=True, **channel)
        rx.push(samples[:500])
        rx.set_sample_rate(RATE)
        (packet,) = (
            p for at in range(0, len(samples), piece) for p in rx.push(samples[at:][:piece])
        )
        assert packet.midpoint == pytest.approx(1500 + len(burst) / 2, abs=0.01)


def test_memory_is_bounded_and_a_frame_early_in_a_long_push_is_still_sounded():
    rx = Receiver(Waveform.preset("fastest"), RATE, sounding=True)
    burst = Transmitter(Waveform.preset("fastest")).burst(b"first")
    samples = np.pad(burst, (100, 6_000_000))
    tracemalloc.start()
    (packet,) = rx.push(samples)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert packet.midpoint == pytest.approx(100 + len(burst) / 2, abs=0.01)
    assert held < samples.nbytes / 2
