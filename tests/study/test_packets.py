"""The packet-loss experiment: its energy accounting, its offsets and its scoring."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from chirpim import Receiver, Transmitter, Waveform, study
from chirpim.study.packets import score


def test_eb_is_the_whole_bursts_energy_over_the_payload_bits():
    rng = np.random.default_rng(0)
    experiment = study.PacketExperiment(max_gap=50_000)
    burst = Transmitter(Waveform()).burst(bytes(32))
    samples, start = experiment.arrival(burst, 60, rng)
    assert start > 5000
    n0 = np.mean(np.abs(samples[: start - 32]) ** 2)
    assert n0 == pytest.approx(1, abs=0.03)
    assert np.sum(np.abs(samples) ** 2) / 256 == pytest.approx(1e6, rel=2e-3)
    snr = np.mean(np.abs(samples[start : start + len(burst)]) ** 2)
    assert 10 * np.log10(snr) == pytest.approx(60 + experiment.snr_offset_db, abs=0.02)


def test_each_packet_has_its_own_offsets_over_the_whole_range():
    rng = np.random.default_rng(1)
    experiment = study.PacketExperiment()
    burst = Transmitter(Waveform()).burst(bytes(32))
    seen = []
    for _ in range(40):
        samples, start = experiment.arrival(burst, 40, rng)
        (packet,) = Receiver(Waveform(), 30.72e6).push(samples)
        assert abs(packet.start - start) <= 2
        seen.append((packet.cfo_hz / 60e3 / 32, packet.clock_ppm / 50, start / 2048 - 1))
    assert np.all((np.max(seen, axis=0) > 0.7) & (np.min(seen, axis=0) < -0.7))
    assert np.abs(seen).max() < 1.2
    assert abs(np.corrcoef(np.transpose(seen))[0, 1]) < 0.5


def test_interferers_keep_their_level_over_the_signal_before_during_and_after_it():
    rng = np.random.default_rng(2)
    experiment = study.PacketExperiment(sample_rate=2e6, interferers=[study.Interferer("gfsk", 40)])
    burst = Transmitter(Waveform()).burst(bytes(32))
    centres = []
    for _ in range(30):
        samples, start = experiment.arrival(burst, 8, rng)
        parts = np.split(samples, [start, start + len(burst)])
        assert min(len(parts[0]) / 32, len(parts[2]) / 8) >= 584
        levels = [10 * np.log10(np.mean(np.abs(part) ** 2)) for part in parts]
        assert levels == pytest.approx([48 + experiment.snr_offset_db] * 3, abs=0.1)
        centres.append(np.angle(np.vdot(samples[:-1], samples[1:])) / (2 * np.pi))
    assert -0.376 < min(centres) < -0.3 < 0.3 < max(centres) < 0.376


def test_in_a_channel_the_snr_and_the_interferers_keep_to_its_band():
    rng = np.random.default_rng(5)
    channel = {"sample_rate": 1e6, "bandwidth": 250e3, "frequency_offset": -300e3}
    experiment = study.PacketExperiment(**channel)
    burst = experiment.transmitter.burst(bytes(32))
    samples, start = experiment.arrival(burst, 30, rng)
    (packet,) = Receiver(Waveform(), **channel).push(np.pad(samples, (0, 1000)))
    assert packet.start == pytest.approx(start, abs=3)
    assert packet.snr_db == pytest.approx(30 + experiment.snr_offset_db, abs=0.5)
    busy = study.PacketExperiment(**channel, interferers=[study.Interferer("gfsk", 40, 1e3)])
    for _ in range(10):
        other = busy.background(2000, 30, rng)
        assert -426e3 < np.angle(np.vdot(other[:-1], other[1:])) / (2 * np.pi) * 1e6 < -174e3
        over_noise_in_band = 10 * np.log10(np.mean(np.abs(other) ** 2) / 0.25)
        assert over_noise_in_band == pytest.approx(70 + experiment.snr_offset_db, abs=0.1)


def carrier_through(rng, **options):
    """The middle of a steady carrier of 20,000 samples at 250 kS/s, with no random offsets."""
    options |= {"sample_rate": 250e3, "max_cfo_subcarriers": 0, "max_clock_ppm": 0}
    signal, _ = study.PacketExperiment(**options).signal(np.ones(20_000, np.complex64), 0, rng)
    return signal[4032:18_032]


def test_a_retune_changes_the_frequency_once_and_keeps_the_phase():
    carrier = carrier_through(np.random.default_rng(3), retune_hz=-100)
    hertz = np.angle(carrier[2:] * carrier[:-2].conj()) * 250e3 / (4 * np.pi)
    at = np.argmax(hertz < -25)
    assert 4000 <= at <= 12_000
    np.testing.assert_allclose(hertz[:at], 0, atol=3)
    np.testing.assert_allclose(hertz[at + 1 :], -100, atol=3)


def test_a_step_has_its_gain_and_any_phase():
    rng = np.random.default_rng(4)
    carriers = np.array([carrier_through(rng, step_db=-20) for _ in range(40)])
    steps = carriers[:, -1] / carriers[:, 0]
    np.testing.assert_allclose(np.abs(steps), 0.1, rtol=1e-3)
    assert len(set(np.floor(np.angle(steps) / (np.pi / 2)))) == 4


@pytest.mark.parametrize(
    ("options", "ebn0_db", "lost"),
    [
        ({}, 12, 0),
        ({}, -5, 6),
        ({"payload_bytes": 1, "max_gap": 0, "fec": "strong"}, 25, 0),
        ({"channel": "eva", "doppler_hz": 50, "linewidth_hz": 1}, 25, 0),
        ({"linewidth_hz": 5e6}, 12, 6),
    ],
)
def test_losses_are_counted(options, ebn0_db, lost):
    (point,) = study.simulate(study.PacketExperiment(**options), ebn0_db, trials=6)
    assert point.counts == study.Counts(trials=6, errors=lost, wrong=0)


def test_altered_repeated_and_misplaced_packets_are_wrong():
    heard = [(b"a", 101), (b"a", 99), (b"x", 1200), (b"a", 2300), (b"a", 3398), (b"a", -900)]
    packets = [SimpleNamespace(payload=payload, start=start) for payload, start in heard]
    counts = score([b"a", b"b", b"c", b"a"], [100, 1200, 2300, 3400], 1000, packets)
    assert counts == study.Counts(trials=4, errors=2, wrong=4)


def test_settings_are_json_even_from_numpy_numbers():
    settings = study.PacketExperiment(payload_bytes=np.int64(8)).settings()
    assert json.loads(json.dumps(settings))["payload_bytes"] == 8


@pytest.mark.parametrize(
    "options",
    [{"payload_bytes": 0}, {"fec": "huge"}, {"doppler_hz": 5}, {"max_gap": -1}, {"channel": "x"}],
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        study.PacketExperiment(**options)


@pytest.mark.parametrize(("backoff_db", "level_db"), [(20, -20), (0, -1.003), (-20, 0)])
def test_behind_an_amplifier_the_level_is_that_of_its_saturation(backoff_db, level_db):
    # A constant envelope r leaves it as r / (1 + r^6)^(1/6).
    link = study.PacketExperiment(Waveform.preset("paper-ce"), backoff_db=backoff_db)
    signal, _ = link.signal(link.transmitter.burst(bytes(32)), 0, np.random.default_rng(0))
    assert 10 * np.log10(np.sum(abs(signal) ** 2) / 256) == pytest.approx(level_db, abs=0.05)
    assert link.settings()["backoff_db"] == backoff_db
    assert "backoff_db" not in study.PacketExperiment().settings()


@pytest.mark.parametrize(
    ("name", "rate", "snr_db"), [("dense", 30e3, -3.5), ("densest", 50e3, 0.5)]
)
def test_many_chirps_reach_their_rate_at_their_snr(name, rate, snr_db):
    tuning = {"sample_rate": 200e3, "bandwidth": 125e3, "max_cfo_hz": 10e3}
    link = study.PacketExperiment(Waveform.preset(name), payload_bytes=500, fec="ldpc", **tuning)
    assert 8 * 500 * 200e3 / link.transmitter.burst_length(500) >= rate
    rng = np.random.default_rng(1)
    assert link.run(snr_db - link.snr_offset_db, 40, rng).errors <= 2
    assert link.run(40, 10, rng).errors == 0
