# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel of 125 kHz, where a neighbour is as wide as we are."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from chirpim import Receiver, Transmitter, Waveform
from streams import noisy

RATE, BANDWIDTH = 250e3, 125e3
LIMITS_DB = {"fastest": -5.5, "paper": -12.5, "far": -20.5}
LEAD = 9000


def at_frequency(hertz):
    return np.exp(2j * np.pi * np.cumsum(hertz) / RATE)


def lora(factor):
    """Whole LoRa packets, with their own preambles and down-chirps."""

    def draw(rng, count):
        chips = 2**factor
        ramp = np.arange(2 * chips) / (2 * chips)
        symbols = []
        while len(symbols) * len(ramp) < count + 40 * len(ramp):
            symbols += [ramp] * 10 + [1 - ramp] * 2
            symbols += [(ramp + shift / chips) % 1 for shift in rng.integers(chips, size=28)]
        sweep = np.concatenate(symbols)[rng.integers(40 * len(ramp)) :][:count]
        return at_frequency(BANDWIDTH * (sweep - 0.5) + rng.uniform(-4e3, 4e3))

    return draw


def gfsk(rng, count):
    bits = np.repeat(rng.choice([-25e3, 25e3], count), 5)[:count]
    return at_frequency(gaussian_filter1d(bits, 1.3))


def frame(preset, payload):
    tx = Transmitter(Waveform.preset(preset), sample_rate=RATE, bandwidth=BANDWIDTH)
    return tx.burst(payload) / tx.power**0.5


def far_frame(rng, count):
    samples = frame("far", rng.bytes(100))
    return samples[rng.integers(len(samples) - count) :][:count]


def count_lost(channel, preset="paper", margin_db=6, packets=6):
    """One receiver hears them all, so a neighbour cannot be outlasted by starting afresh."""
    rng = np.random.default_rng(7)
    rx = Receiver(Waveform.preset(preset), RATE, bandwidth=BANDWIDTH)
    lost = 0
    for _ in range(packets):
        payload = rng.bytes(32)
        samples = np.pad(frame(preset, payload), (LEAD + rng.integers(4000), 3000))
        samples = channel(rng, samples * at_frequency([rng.uniform(-8e3, 8e3)] * len(samples)))
        snr_db = LIMITS_DB[preset] + margin_db + 10 * np.log10(BANDWIDTH / RATE)
        heard = [packet.payload for packet in rx.push(noisy(samples, snr_db, rng)) + rx.flush()]
        assert heard in ([payload], [])
        lost += not heard
    return lost


def under(neighbour, level_db, part=slice(None)):
    def channel(rng, samples):
        samples[part] += 10 ** (level_db / 20) * neighbour(rng, len(samples))[part]
        return samples

    return channel


@pytest.mark.parametrize("level_db", [5, 12, 20, 40])
@pytest.mark.parametrize("factor", range(7, 13))
def test_packets_arrive_under_lora(factor, level_db):
    assert count_lost(under(lora(factor), level_db)) <= 1


@pytest.mark.parametrize(("neighbour", "level_db"), [(gfsk, 20), (gfsk, 40), (far_frame, 30)])
def test_packets_arrive_under_other_wide_neighbours(neighbour, level_db):
    assert count_lost(under(neighbour, level_db)) <= 1


@pytest.mark.parametrize("part", [slice(22000, None), slice(22000)], ids=["starts", "stops"])
@pytest.mark.parametrize("neighbour", [lora(9), gfsk], ids=["LoRa", "GFSK"])
def test_a_neighbour_may_start_or_stop_in_mid_packet(neighbour, part):
    assert count_lost(under(neighbour, 30, part)) <= 1


@pytest.mark.slow
def test_a_neighbour_that_never_stops_does_not_use_up_the_receivers_time():
    assert count_lost(under(lora(8), 20), "fastest", packets=40) <= 2


@pytest.mark.parametrize("margin_db", [15, 25, 40])
@pytest.mark.parametrize("level_db", [-10, 15])
def test_a_strong_frame_is_not_taken_for_the_neighbour(margin_db, level_db):
    assert count_lost(under(lora(8), level_db), margin_db=margin_db) == 0


@pytest.mark.slow
@pytest.mark.parametrize("factor", range(7, 13))
def test_lora_alone_gives_no_report(factor):
    rng = np.random.default_rng(factor)
    rx = Receiver(Waveform(), RATE, bandwidth=BANDWIDTH)
    for snr_db in (-5, 10, 30):
        assert rx.push(noisy(lora(factor)(rng, 200_000), snr_db, rng)) + rx.flush() == []
    assert rx.take_failures() == []


@pytest.mark.parametrize("margin_db", [10, 30])
def test_far_follows_a_low_satellite(margin_db):
    def passing(_, samples):
        return samples * at_frequency(-150 * np.arange(len(samples)) / RATE)

    assert count_lost(passing, "far", margin_db, packets=3) == 0


@pytest.mark.parametrize("margin_db", [15, 30])
@pytest.mark.parametrize("delay", [150, 320])  # the prefix has 108 samples
def test_an_equal_echo_may_come_long_after_the_prefix(delay, margin_db):
    def echoing(rng, samples):
        return samples + np.exp(2j * np.pi * rng.random()) * np.roll(samples, delay)

    assert count_lost(echoing, margin_db=margin_db) == 0


@pytest.mark.parametrize("offset_hz", np.linspace(-49e3, 49e3, 28))
def test_a_wide_search_reads_offset_and_start_as_well_as_a_plain_one(offset_hz):
    rng = np.random.default_rng(3)
    tx = Transmitter(Waveform(), sample_rate=500e3, bandwidth=BANDWIDTH)
    rx = Receiver(Waveform(), 500e3, bandwidth=BANDWIDTH, max_cfo_hz=50e3)
    samples = np.pad(tx.burst(b"where am I?") / tx.power**0.5, 3000)
    samples = samples * np.exp(2j * np.pi * offset_hz / 500e3 * np.arange(len(samples)))
    (packet,) = rx.push(noisy(samples, -3, rng)) + rx.flush()
    assert packet.cfo_hz == pytest.approx(offset_hz, abs=1.5)
    assert packet.start == pytest.approx(3000, abs=4)
    assert rx.take_failures() == []
