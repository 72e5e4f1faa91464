"""What the receiver decodes and reports on an ordinary channel."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import frames
import oracle
from chirpim import FEC_LEVELS, MAX_PAYLOAD, Receiver, Waveform
from chirpim.study import channels
from streams import (
    RATE,
    SPACING,
    WF,
    burst,
    count_lost,
    noisy,
    offset,
    payloads_in,
    receive,
    silence,
    snr_at,
    tone,
    traffic,
)
from symbols import quiet_waveform

WAVEFORMS = [
    {},
    {"chirp": "sinusoidal"},
    {"chirp": "none"},
    {"chirp": np.exp(2j * np.pi * np.random.default_rng(0).random(384))},
    {"active": 1, "psk_order": 1},
    {"active": 4, "psk_order": 2},
    {"active": 11},
    {"psk_order": 64},
    {"deviation": 100},
    {"cp_length": 0},
    {"cp_length": 512},
    {"subcarriers": 512, "deviation": 400},
    {"subcarriers": 127, "deviation": 100, "fft_size": 128, "cp_length": 9},
    {"subcarriers": 64, "deviation": 48, "fft_size": 101, "active": 3, "psk_order": 8},
    {"subcarriers": 12, "deviation": 8, "fft_size": 16, "cp_length": 2},
    {"subcarriers": 24, "deviation": 16},
    {"subcarriers": 1536, "deviation": 1200, "fft_size": 2048, "cp_length": 144},
]


@pytest.fixture(params=WAVEFORMS, ids=lambda options: str(options)[:50])
def wf(request):
    return quiet_waveform(**request.param)


def test_waveforms_work_with_offsets_and_noise(wf):
    rng = np.random.default_rng(1)
    sent, samples = traffic(rng, 3, 40, wf)
    ebn0_db = 30 if wf.psk_order > 8 else 13
    assert payloads_in(noisy(samples, snr_at(ebn0_db, 40, wf), rng), wf) == sent


def test_the_shortest_frame_comes_out_with_its_last_sample_wherever_it_lies(wf):
    rng = np.random.default_rng(2)
    rx = Receiver(wf, RATE)
    frame = burst(b"!", wf, fec="light")
    for lead in [0, *rng.integers(len(frame), size=7)]:
        start = rx.counters.samples + lead
        shift = tone(len(frame), rng.choice([-0.95, 0.95]) * rx.max_cfo_hz / RATE, 0)
        (packet,) = rx.push(np.r_[silence(lead), frame * shift])
        assert packet.payload == b"!"
        assert abs(packet.start - start) <= wf.fft_size / wf.subcarriers
    assert (rx.flush(), rx.take_failures()) == ([], [])


@pytest.mark.parametrize("fec", FEC_LEVELS)
@pytest.mark.parametrize("size", [1, 316, 317, MAX_PAYLOAD])
def test_every_size_and_code_is_learnt_from_the_header(size, fec):
    rng = np.random.default_rng(size)
    (sent,), samples = traffic(rng, 1, size, fec=fec)
    (packet,), failures = receive(noisy(samples, -11, rng))
    assert (packet.payload, packet.fec, failures) == (sent, fec, [])


@pytest.mark.parametrize("byte", [0, 255])
def test_constant_payloads_arrive(byte):
    assert payloads_in(burst(bytes([byte]) * 500)) == [bytes([byte]) * 500]


@pytest.mark.parametrize(
    ("size", "channel", "ebn0_db", "count"),
    [(32, "awgn", 5.5, 100), (32, "eva", 11, 100), (1500, "awgn", 4, 4)],
)
@pytest.mark.slow
def test_packets_arrive_at_the_stated_levels(size, channel, ebn0_db, count):
    rng = np.random.default_rng(3)
    sent, samples = traffic(rng, count, size, channel=channel)
    assert count_lost(sent, noisy(samples, snr_at(ebn0_db, size), rng)) <= count // 100


@pytest.mark.parametrize(
    "impairment",
    [{"clock_ppm": 200}, {"clock_ppm": -200}, {"linewidth_hz": 30}, {"doppler_hz": 200}],
    ids=str,
)
def test_a_long_frame_is_tracked(impairment):
    rng = np.random.default_rng(4)
    if "doppler_hz" in impairment:
        impairment = {"paths": channels.draw_paths("eva", rng, **impairment)}
    sent, samples = traffic(rng, 1, 1500, **impairment)
    assert payloads_in(noisy(samples, -5, rng)) == sent


@pytest.mark.parametrize(
    ("snr_db", "level_db", "subcarriers", "ppm"),
    [(-11, -60, 31.7, 45), (0, 0, -50.2, -20), (25, 40, 0.4, 0)],
)
def test_the_measurements_are_those_of_the_channel(snr_db, level_db, subcarriers, ppm):
    rng = np.random.default_rng(5)
    cfo_hz = subcarriers * SPACING
    samples = offset(burst(rng.bytes(300)), rng, delay=777.2, cfo_hz=cfo_hz, clock_ppm=ppm)
    (packet,), _ = receive(noisy(samples, snr_db, rng) * 10 ** (level_db / 20))
    assert packet.snr_db == pytest.approx(snr_db, abs=0.4)
    assert packet.level_db == pytest.approx(level_db, abs=0.4)
    assert packet.cfo_hz == pytest.approx(cfo_hz, abs=0.005 * SPACING)
    assert packet.clock_ppm == pytest.approx(ppm, abs=3)
    assert (packet.start, packet.time) == (777, None)


def test_nothing_depends_on_how_the_stream_is_cut():
    rng = np.random.default_rng(6)
    _, samples = traffic(rng, 12, channel="eva")
    samples[60_000:69_000] += 2 * burst(b"cut short" * 9)[:9000]
    samples[130_000 : 130_000 + 8792] += 4 * burst(b"above")
    samples = noisy(samples, snr_at(9), rng)
    samples[:100_000] += tone(100_000, 0.1, 20)
    samples[::5003] = 100
    whole = receive(samples)
    assert len(whole[0]) > 3
    assert whole[1]
    for largest in (40, 1000, 30_000):
        cuts = np.cumsum(rng.integers(largest, size=2 * len(samples) // largest))
        rx = Receiver(WF, RATE)
        packets = [packet for chunk in np.split(samples, cuts) for packet in rx.push(chunk)]
        assert (packets + rx.flush(), rx.take_failures()) == whole


def test_times_follow_the_clock_and_a_jump_is_a_break():
    frame = burst(b"tick")
    rx = Receiver(WF, 1e6)
    rx.set_time(1_800_000_000, 0.9995)
    rx.push(np.r_[silence(1000), frame[:4000]])
    assert rx.set_time(1_800_000_001, 0.0045) == []  # where the clock stood anyway
    (packet,) = rx.push(np.r_[frame[4000:], frame[:4000]])
    assert packet.time == (1_800_000_001, pytest.approx(0.0005, abs=1e-9))

    assert rx.set_time(5, 0.25) == []
    (failure,) = rx.take_failures()
    assert (failure.reason, failure.length, failure.time[0]) == ("truncated", 4, 1_800_000_001)
    (packet,) = rx.push(frame)
    assert (packet.time, packet.start) == ((5, 0.25), 5000 + len(frame))
    assert dataclasses.astuple(rx.counters) == (5000 + 2 * len(frame), 2, 1)


def test_the_snapshot_shows_the_last_symbol_and_the_channel():
    rx = Receiver(WF, RATE)
    assert rx.snapshot() is None
    rx.push(np.convolve(burst(b"look"), [1, 0, 0, 0, 0, 0, 0, 0.5j]))
    view = rx.snapshot()
    sent = oracle.symbol_vector(WF, frames.body_bits(WF, b"look")[-WF.bits_per_symbol :])
    assert set(np.argsort(view.detector)[-2:]) == set(np.flatnonzero(sent))
    assert view.detector.max() == pytest.approx(1, abs=0.1)
    response = np.abs(1 + 0.5j * np.exp(-2j * np.pi * 7 * WF.subcarrier_indices / WF.fft_size))
    np.testing.assert_allclose(np.abs(view.channel), response / 1.25**0.5, atol=0.05)
    assert rx.snapshot() is None


def test_receivers_work_side_by_side_in_threads():
    streams = [traffic(np.random.default_rng(seed), 4) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        received = list(pool.map(payloads_in, [samples for _, samples in streams]))
    assert received == [sent for sent, _ in streams]


def test_strided_and_double_precision_samples_are_read_rightly():
    assert payloads_in(np.repeat(burst(b"wide").astype(complex), 2)[::2]) == [b"wide"]


@pytest.mark.parametrize(
    ("samples", "error"),
    [
        (np.zeros(8, np.float32), TypeError),
        (b"bytes", TypeError),
        (np.zeros((4, 2), complex), ValueError),
    ],
)
def test_what_is_not_a_run_of_complex_samples_is_refused(samples, error):
    with pytest.raises(error, match="samples must"):
        Receiver(WF, RATE).push(samples)


@pytest.mark.parametrize("rate", [0, -1, np.inf, np.nan])
def test_a_bad_sample_rate_is_refused(rate):
    with pytest.raises(ValueError, match="sample_rate"):
        Receiver(WF, rate)


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_a_block_full_of_false_chirps_leaves_time_for_the_next_frame(seed):
    """Cleaning makes dozens of them out of the edges of a narrow signal that has no noise."""
    wf, rng = Waveform(subcarriers=24, deviation=16), np.random.default_rng(seed)
    rx, frame = Receiver(wf, RATE), burst(b"!", wf, fec="light")
    for lead in [0, *rng.integers(len(frame), size=7)]:
        shift = tone(len(frame), rng.choice([-0.95, 0.95]) * rx.max_cfo_hz / RATE, 0)
        assert len(rx.push(np.r_[silence(lead), frame * shift])) == 1
