# SPDX-License-Identifier: GPL-3.0-or-later
"""Several waveforms, channels and antennas in one receiver."""

import sys
from pathlib import Path

import numpy as np
import pytest

from chirpim import FEC_LEVELS, PRESETS, Receiver, Transmitter, Waveform
from chirpim.study import channels

sys.path.insert(0, str(Path(__file__).parents[2]))

from benchmarks.side_by_side import scenes
from benchmarks.side_by_side.scenes import (
    BANDWIDTH,
    RADIO_RATE,
    RATE,
    count_lost,
    frame,
    hear,
    in_a_row,
    in_noise,
    limit_db,
    receiver,
)

QUICK = [Waveform.preset(name) for name in PRESETS[:3]]


def told(packets):
    return [(packet.payload, packet.waveform) for packet in packets]


@pytest.mark.parametrize("spare_db", [2, 15, 30, 70])
def test_each_preset_is_told_once_and_by_no_other(spare_db):
    rng = np.random.default_rng(spare_db)
    frames = [frame(rng, name, limit_db(name) + spare_db, size=8) for name in PRESETS]
    packets, failures = hear(receiver(), in_a_row(rng, frames))
    assert (told(packets), failures) == ([sent[:2] for sent in frames], [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [21, 28, 41, 69])
def test_what_is_left_of_very_strong_frames_is_not_told_and_hides_no_later_one(seed):
    rng = np.random.default_rng(seed)
    frames = [
        frame(rng, "farthest", 80, size=int(size), fec=str(rng.choice(FEC_LEVELS)))
        for size in rng.choice([1, 8, 32, 100], 10)
    ]
    packets, failures = hear(receiver(), in_a_row(rng, frames))
    assert (told(packets), failures) == ([sent[:2] for sent in frames], [])


@pytest.mark.parametrize("name", PRESETS)
def test_a_packet_waits_for_no_later_sample(name):
    rng, rx = np.random.default_rng(1), receiver()
    sent = frame(rng, name, limit_db(name) + 3)
    assert told(rx.push(in_noise(rng, [(50_000, sent)], 100))) == [sent[:2]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fastest", "paper"])
def test_the_other_presets_cost_no_sensitivity(name):
    rng = np.random.default_rng(2)
    frames = [frame(rng, name, limit_db(name) - 0.7) for _ in range(100)]
    samples = in_a_row(rng, frames)
    alone = count_lost(frames, hear(receiver(Waveform.preset(name)), samples)[0])
    assert 3 < alone < 50
    assert count_lost(frames, hear(receiver(), samples)[0]) <= alone + 1


def test_a_broken_frame_is_a_failure_of_its_own_preset_alone():
    rng = np.random.default_rng(3)
    frames = [frame(rng, name, 10, fec="light") for name in PRESETS[:5]]
    halves = [sent._replace(samples=sent.samples[: len(sent.samples) * 2 // 3]) for sent in frames]
    packets, failures = hear(receiver(), in_a_row(rng, halves, most_gap=200_000))
    assert packets == []
    assert [(f.waveform, f.fec, f.length) for f in failures] == [
        (sent.waveform, "light", 32) for sent in frames
    ]


@pytest.mark.parametrize(("weak", "strong"), [("paper", "fastest"), ("fastest", "paper")])
def test_a_frame_is_subtracted_for_every_preset(weak, strong):
    samples, under, over = scenes.overlapping(np.random.default_rng(4), weak, strong, 2, 40)
    assert count_lost(under, hear(receiver(Waveform.preset(weak)), samples)[0]) >= 2
    packets, failures = hear(receiver(), samples)
    assert (count_lost(under + over, packets), len(packets), failures) == (0, 80, [])


def test_a_frame_is_heard_under_another_preset_that_cannot_be_decoded():
    rng = np.random.default_rng(4)
    slow = frame(rng, "far", 18, size=200)
    quick = [frame(rng, "paper", limit_db("paper") + 6) for _ in range(8)]
    placed = [(60_000 + 30_000 * n, sent) for n, sent in enumerate(quick)]
    samples = in_noise(rng, [(0, slow._replace(samples=slow.samples[:320_000])), *placed], 100)
    assert told(hear(receiver(), samples)[0]) == [sent[:2] for sent in quick]


@pytest.mark.slow
def test_a_long_frame_is_heard_under_a_run_of_short_ones():
    rng = np.random.default_rng(5)
    slow = frame(rng, "far", limit_db("far") + 4, size=100)
    quick = [frame(rng, "fastest", 8) for _ in range(len(slow.samples) // 9000 + 4)]
    placed = [(9000 * n, sent) for n, sent in enumerate(quick)]
    packets, failures = hear(receiver(), in_noise(rng, [*placed, (20_000, slow)], 100))
    assert (count_lost([slow, *quick], packets), len(packets)) == (0, len(quick) + 1)
    assert failures == []


def test_the_air_is_busy_for_as_long_as_the_frame_lasts_and_only_in_its_channel():
    rng = np.random.default_rng(6)
    for name in PRESETS[:4]:
        sent = frame(rng, name, 20, rate=1e6, channel_hz=200e3)
        samples, rx = in_noise(rng, [(0, sent)], 0), receiver(rate=1e6, frequency_offset=[0, 200e3])
        rx.push(samples[: len(samples) * 4 // 5])
        assert rx.busy_until_by_channel == (0, pytest.approx(len(samples), abs=100))
        assert rx.busy_until == rx.busy_until_by_channel[1]


def test_a_frame_too_weak_for_its_header_states_no_length_and_holds_the_air_no_longer():
    rng, rx = np.random.default_rng(16), receiver()
    lengths, lingered = [], 0
    for _ in range(100):
        rx.push(in_noise(rng, [(2000, frame(rng, "fastest", -15))], 5000))
        lingered += rx.busy_until > rx.counters.samples
        rx.flush()
        lengths += [failure.length for failure in rx.take_failures()]
    assert lengths.count(None) > 20
    assert lingered <= sum(length not in (None, 32) for length in lengths) <= 3


def test_noise_does_not_make_the_air_busy():
    rng, rx = np.random.default_rng(15), receiver()
    for _ in range(4000):  # 80 s, in which the search follows dozens of false preambles
        rx.push(channels.noise(rng, 5000, 1.0))
        assert rx.busy_until == 0


def test_waveforms_that_fill_the_band_differently_are_heard_together():
    waveforms = [Waveform(), Waveform(subcarriers=200, fft_size=512, deviation=160)]
    bursts = [
        Transmitter(wf, sample_rate=1e6, bandwidth=BANDWIDTH).burst(b"hi") for wf in waveforms
    ]
    samples = np.concatenate(bursts)
    samples += channels.noise(np.random.default_rng(7), len(samples), 1.0)
    packets, _ = hear(receiver(waveforms, 1e6), samples)
    assert [(p.waveform, p.start) for p in packets] == [
        (waveforms[0], pytest.approx(0, abs=5)),
        (waveforms[1], pytest.approx(len(bursts[0]), abs=5)),
    ]


@pytest.mark.slow
def test_the_results_depend_on_neither_threads_nor_cuts():
    samples, frames = scenes.busy_band(np.random.default_rng(8), 0.4, 12)
    options = {"rate": RADIO_RATE, "frequency_offset": scenes.EIGHT_CHANNELS}
    results = [
        hear(receiver(scenes.EVERY_PRESET[:4], threads=threads, **options), samples, chunk)
        for threads, chunk in [(1, 1 << 20), (2, 100_003), (8, 9001)]
    ]
    assert count_lost(frames, results[0][0]) == 0
    assert {packet.frequency_offset for packet in results[0][0]} == set(scenes.EIGHT_CHANNELS)
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("spacing", [125e3, 200e3, 500e3 / 3])  # the last aliases onto the centre
@pytest.mark.parametrize("noise", [0, 1e-7])
def test_what_leaks_into_other_channels_is_not_told(spacing, noise):
    offsets = [spacing * n for n in range(-4, 5)]
    tx = Transmitter(QUICK[2], sample_rate=2e6, bandwidth=BANDWIDTH, frequency_offset=offsets[1])
    samples = np.pad(tx.burst(b"once"), 30_000)
    samples += channels.noise(np.random.default_rng(9), len(samples), noise)
    packets, failures = hear(receiver(QUICK, 2e6, frequency_offset=offsets), samples, 20_000)
    assert ([(p.payload, p.frequency_offset) for p in packets], failures) == (
        [(b"once", offsets[1])],
        [],
    )


def test_the_same_bytes_at_once_in_two_channels_are_two_packets():
    offsets = [-300e3, 100e3]
    senders = [
        Transmitter(QUICK[2], sample_rate=1e6, bandwidth=BANDWIDTH, frequency_offset=hz)
        for hz in offsets
    ]
    samples = senders[0].burst(b"both") + 0.01 * senders[1].burst(b"both")
    packets, _ = hear(receiver(QUICK, 1e6, frequency_offset=offsets), samples)
    assert sorted(packet.frequency_offset for packet in packets) == offsets


def test_channels_are_retuned_together_or_not_at_all():
    rng, rx = np.random.default_rng(10), receiver(QUICK, 1e6, frequency_offset=[0, 200e3])
    rx.set_frequency_offset([-300e3, 200e3])
    for offsets, cause in [([0, 490e3], "does not fit"), (0, "2 channels"), ([0, 9e3], "overlap")]:
        with pytest.raises(ValueError, match=cause):
            rx.set_frequency_offset(offsets)
    sent = frame(rng, "fast", 5, rate=1e6, channel_hz=-300e3)
    assert [p.frequency_offset for p in hear(rx, in_a_row(rng, [sent]))[0]] == [-300e3]


@pytest.mark.slow
def test_two_antennas_in_rayleigh_fading_lose_what_theory_says():
    # One antenna is lost below about 3 dB: at a mean of 10 dB, 18% of the time.
    samples, sent = scenes.on_fading_antennas(np.random.default_rng(11), 300, 10, 2)
    one = hear(Receiver(Waveform(), RADIO_RATE), samples[0])[0]
    both = [p.payload for p in hear(Receiver(Waveform(), RADIO_RATE, antennas=2), samples)[0]]
    assert 1 - len(one) / len(sent) == pytest.approx(0.18, abs=0.06)
    assert both == [payload for payload in sent if payload in both]
    assert 1 - len(both) / len(sent) < 0.18**2 + 0.025


@pytest.mark.parametrize("good", [0, 1])
@pytest.mark.parametrize("fault", ["dead", "nan", "noise", "tone", "loud and too noisy"])
def test_a_useless_antenna_does_no_harm(fault, good):
    rng = np.random.default_rng(12)
    frames = [frame(rng, "paper", limit_db("paper") - 0.3) for _ in range(12)]
    samples = in_a_row(rng, frames)
    noise = channels.noise(rng, len(samples), 1.0)
    other = {
        "dead": 0 * noise,
        "nan": np.nan * noise,
        "noise": 1e4 * noise,
        "tone": noise + 1e3 * np.exp(0.1j * np.arange(len(samples))),
        "loud and too noisy": 100 * (samples + 0.8 * noise),
    }[fault]
    alone, failed_alone = hear(receiver(QUICK[2]), samples)
    rows = np.roll([samples, other], good, axis=0)
    packets, failures = hear(receiver(QUICK[2], antennas=2), rows)
    assert (told(packets), len(failures)) == (told(alone), len(failed_alone))
    assert {packet.antenna for packet in packets} == {good}


def test_a_long_packet_is_measured_and_sounded_on_the_best_of_four_antennas():
    rng = np.random.default_rng(13)
    signal = in_noise(rng, [(5000, frame(rng, "paper", 40, size=2500))], 500) / 100
    gains = np.array([[1], [2], [8], [3]])
    rows = gains * signal + channels.noise(rng, (4, len(signal)), 1.0)
    (packet,), failures = hear(receiver(QUICK, antennas=4, sounding=True), rows)
    (alone,), _ = hear(receiver(QUICK[2], sounding=True), rows[2])
    assert (packet.antenna, failures) == (2, [])
    assert packet.snr_db == pytest.approx(18, abs=0.5)
    assert packet.midpoint == pytest.approx(alone.midpoint, abs=0.01)


def test_a_frame_that_every_antenna_loses_is_one_failure():
    rng = np.random.default_rng(14)
    signal = np.pad(frame(rng, "paper", 10).samples[:12_000], 30_000)
    rows = signal + channels.noise(rng, (3, len(signal)), 1.0)
    packets, failures = hear(receiver(QUICK, antennas=3), rows)
    assert (packets, [failure.reason for failure in failures]) == ([], ["payload"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"waveforms": []}, "wf must hold 1 to 16"),
        ({"waveforms": ["paper"]}, "must be a chirpim.Waveform, not str"),
        ({"frequency_offset": []}, "frequency_offset must hold 1 to 64"),
        ({"frequency_offset": range(10**12)}, "frequency_offset must hold 1 to 64"),
        ({"frequency_offset": [0, 0]}, "would hear the same frames"),
        ({"frequency_offset": [0, "9k"]}, "must be a number"),
        ({"antennas": 5}, "antennas must be a whole number from 1 to 4"),
        ({"antennas": 1.5}, "antennas must be a whole number"),
        ({"threads": 0}, "threads must be a whole number"),
    ],
    ids=str,
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        receiver(**options)


@pytest.mark.parametrize("shape", [(100,), (100, 2), (3, 100)])
def test_samples_need_a_row_for_each_antenna(shape):
    rx = Receiver(Waveform(), RATE, antennas=2)
    with pytest.raises(ValueError, match=r"shape \(2, n\)"):
        rx.push(np.zeros(shape, np.complex64))
    assert rx.counters.samples == 0
