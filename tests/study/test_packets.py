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
