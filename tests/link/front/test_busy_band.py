"""A few weak packets under each kind of interferer. benchmarks/loss measures the loss itself."""

import numpy as np
import pytest

from chirpim import Receiver, Transmitter, Waveform
from chirpim.link.transfer_format import stream_header
from chirpim.study import Interferer, PacketExperiment, simulate
from chirpim.study.interferers import KINDS
from streams import burst, noisy, offset, payloads_in, receive, silence, snr_at

SINGLES = [
    *(Interferer("gfsk", 40, baud) for baud in (1e3, 50e3)),
    *(Interferer("lora", 40, factor) for factor in (7, 12)),
    *(Interferer("ook", 40, baud) for baud in (500, 5e3)),
    *(Interferer("pulses", 40, width) for width in (1, 50)),
]
PAIRS = [("gfsk", "lora"), ("lora", "ook"), ("ook", "pulses"), ("pulses", "gfsk")]


def under(*interferers):
    return PacketExperiment(sample_rate=2e6, interferers=interferers)


@pytest.mark.parametrize(
    "interferers",
    [[one] for one in SINGLES] + [[Interferer(kind, 30) for kind in pair] for pair in PAIRS],
    ids=lambda interferers: "+".join(map(str, interferers)),
)
def test_weak_packets_arrive_under_strong_interferers(interferers):
    (point,) = simulate(under(*interferers), 8, trials=8, seed=1)
    assert point.counts.errors <= 1
    assert point.counts.wrong == 0


@pytest.mark.parametrize("kind", KINDS)
def test_an_interferer_alone_gives_no_report(kind):
    rng, experiment = np.random.default_rng(2), under(Interferer(kind, 40))
    air = np.concatenate([experiment.background(60_000, 8, rng) for _ in range(6)])
    assert receive(air) == ([], [])


@pytest.mark.parametrize("level_db", [None, 20, 40])
def test_the_interference_is_reported_apart_from_the_snr(level_db):
    rng = np.random.default_rng(3)
    experiment = under() if level_db is None else under(Interferer("gfsk", level_db, 20e3))
    samples, _ = experiment.arrival(burst(bytes(32)), 14, rng)
    (packet,), _ = receive(samples)
    snr_db = 14 + experiment.snr_offset_db
    over_noise = 0 if level_db is None else 10 ** ((snr_db + level_db) / 10)
    assert packet.snr_db == pytest.approx(snr_db, abs=1.5)
    assert packet.interference_db == pytest.approx(10 * np.log10(1 + over_noise), abs=2)


def collide(rng, size, stronger_db, lag):
    """Two payloads, and noise with the first at Eb/N0 = 12 dB and a short one `lag` after it."""
    payloads = rng.bytes(size), rng.bytes(32)
    weak, strong = (offset(burst(payload), rng) for payload in payloads)
    air = silence(20_000 + len(weak) + 20_000)
    air[20_000:][: len(weak)] += weak
    air[20_000 + lag :][: len(strong)] += strong * 10 ** (stronger_db / 20)
    return payloads, noisy(air, snr_at(12, size), rng)


@pytest.mark.parametrize("stronger_db", [0, 6, 20])
def test_both_of_two_overlapping_packets_arrive(stronger_db):
    rng = np.random.default_rng(4)
    trials = [collide(rng, 32, stronger_db, lag) for lag in range(-14_000, 15_000, 4000)]
    assert sum(sorted(payloads_in(air)) != sorted(sent) for sent, air in trials) <= 1


@pytest.mark.parametrize("stronger_db", [6, 20])
def test_a_short_strong_packet_spares_a_long_one(stronger_db):
    sent, air = collide(np.random.default_rng(5), 1500, stronger_db, 200_000)
    assert sorted(payloads_in(air)) == sorted(sent)


def test_what_subtraction_leaves_of_a_frame_does_not_spoil_its_next_block():
    # With this waveform, data and place, the remnant passes for a frame and decodes a block.
    wf = Waveform("linear", 48, 36, fft_size=64, cp_length=8)
    data, stream = np.random.default_rng(0).bytes(4200), np.random.default_rng(66).bytes(4)
    sent = [stream_header(stream, at) + data[at : at + 200] for at in (3600, 3800, 4000)]
    bursts = [Transmitter(wf).burst(payload) for payload in sent]
    samples = np.concatenate([np.zeros(18 * len(bursts[0]), np.complex64), *bursts])
    receiver = Receiver(wf, 1e6)
    assert [packet.payload for packet in receiver.push(samples) + receiver.flush()] == sent
