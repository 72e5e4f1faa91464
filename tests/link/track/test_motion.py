"""Packets in each kind of motion. benchmarks/loss measures the loss itself."""

import numpy as np
import pytest

from chirpim import Waveform
from chirpim.study import Interferer, PacketExperiment, simulate

FAST, SLOW = 2e6, 250e3
GFSK = [Interferer("gfsk", 30)]
# A loss of 30% passes 3 times in 100. One of 3%, the worst case here, fails 2 times in 1,000.
TRIALS, MOST_LOST = 30, 4

# name: sample rate, Eb/N0, settings
CASES = {
    "flat": (FAST, 25, {"channel": "flat", "doppler_hz": 200}),
    "eva": (FAST, 25, {"channel": "eva", "doppler_hz": 200}),
    "slow-flat": (SLOW, 25, {"channel": "flat", "doppler_hz": 25}),
    "busy-flat": (FAST, 25, {"channel": "flat", "doppler_hz": 85, "interferers": GFSK}),
    "linewidth": (FAST, 8, {"linewidth_hz": 250}),
    "drift": (SLOW, 5.5, {"drift_hz_per_s": 300}),
    "fast-drift": (SLOW, 8, {"drift_hz_per_s": -2000}),
    "small-retune": (SLOW, 15, {"retune_hz": 53}),
    "retune": (SLOW, 15, {"retune_hz": -100}),
    "step-down": (FAST, 30, {"step_db": -20}),
    "step-up": (FAST, 30, {"step_db": 20}),
}


@pytest.mark.parametrize("size", [32, 255])
@pytest.mark.parametrize("case", CASES)
def test_packets_arrive_in_motion(case, size):
    rate, ebn0_db, settings = CASES[case]
    experiment = PacketExperiment(sample_rate=rate, payload_bytes=size, **settings)
    (point,) = simulate(experiment, ebn0_db, trials=TRIALS, seed=1)
    assert point.counts.errors <= MOST_LOST
    assert point.counts.wrong == 0


@pytest.mark.parametrize(("size", "drift"), [(32, 0), (32, 2000), (255, -300), (1500, -2000)])
def test_the_drift_is_reported(size, drift):
    experiment = PacketExperiment(sample_rate=SLOW, payload_bytes=size, drift_hz_per_s=drift)
    rng, receiver = np.random.default_rng(2), experiment.new_receiver()
    samples, _ = experiment.arrival(experiment.transmitter.burst(rng.bytes(size)), 12, rng)
    (packet,) = receiver.push(samples) + receiver.flush()
    assert packet.drift_hz_per_s == pytest.approx(drift, abs=100 if size == 32 else 20)


@pytest.mark.parametrize(
    "wf",
    [Waveform(), Waveform("sinusoidal"), Waveform("none"), Waveform(active=4)],
    ids=["linear", "sinusoidal", "none", "four"],
)
def test_a_stronger_signal_does_no_worse(wf):
    points = simulate(PacketExperiment(wf), snr_db=[0, 20, 40, 80], trials=3, seed=3)
    assert [(point.counts.errors, point.counts.wrong) for point in points] == [(0, 0)] * 4
