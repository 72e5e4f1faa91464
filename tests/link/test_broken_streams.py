"""Frames that crowd each other, break off or are damaged, and streams that hold none."""

import numpy as np
import pytest

import frames
from chirpim import Receiver, modulate
from chirpim.study import channels
from streams import RATE, WF, burst, noisy, offset, payloads_in, receive, silence, tone
from symbols import random_bits

FOLLOWERS = [bytes([n]) * 20 for n in range(3)]
FOLLOWING = np.concatenate([burst(payload) for payload in FOLLOWERS])


def symbol(number):
    start = frames.body_start(WF) + number * WF.symbol_length
    return slice(start, start + WF.symbol_length)


@pytest.mark.parametrize("snr_db", [-10, 100])
def test_frames_with_no_gap_all_arrive_in_order(snr_db):
    rng = np.random.default_rng(1)
    sent = [b"same"] * 6 + [rng.bytes(size) for size in (1, 1, 400, 1, 32)] + [b"same"]
    bursts = [burst(payload) for payload in sent]
    packets, failures = receive(noisy(np.concatenate(bursts), snr_db, rng))
    assert ([packet.payload for packet in packets], failures) == (sent, [])
    assert [packet.start for packet in packets] == list(np.cumsum([0, *map(len, bursts[:-1])]))


def test_neighbours_may_differ_in_level_and_frequency():
    rng = np.random.default_rng(2)
    sent = [rng.bytes(8) for _ in range(24)]
    bursts = [burst(payload) for payload in sent]
    parts = [x * tone(len(x), rng.uniform(-0.06, 0.06), 70 * (n % 2)) for n, x in enumerate(bursts)]
    assert payloads_in(noisy(np.concatenate(parts), -5, rng)) == sent


@pytest.mark.parametrize("snr_db", [-10, 60])
def test_a_frame_cut_anywhere_spares_those_inside_its_announced_length(snr_db):
    rng = np.random.default_rng(3)
    long = burst(rng.bytes(1500))
    for cut in [*range(100, 4500, 220), 20_000, 100_000]:
        packets, failures = receive(noisy(np.r_[long[:cut], FOLLOWING], snr_db, rng))
        assert [packet.payload for packet in packets] == FOLLOWERS, cut
        if cut > symbol(2).start:
            assert [(failure.start, failure.length) for failure in failures] == [(0, 1500)]


def test_a_run_of_cut_frames_spares_the_next():
    stumps = np.tile(burst(bytes(4000))[:5000], 30)
    packets, failures = receive(np.r_[stumps, FOLLOWING])
    assert ([packet.payload for packet in packets], len(failures)) == (FOLLOWERS, 30)


@pytest.mark.parametrize("missing", [1, 37, 584, 4000])
def test_missing_samples_cost_at_most_their_own_frame(missing):
    rng = np.random.default_rng(missing)
    for at in rng.integers(11_000, size=6):
        damaged = np.delete(burst(b"x" * 32), slice(at, at + missing))
        received = payloads_in(noisy(np.r_[damaged, FOLLOWING], 0, rng))
        assert received in (FOLLOWERS, [b"x" * 32, *FOLLOWERS])


@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf), 3e38, 1e9])
def test_absurd_samples_cost_at_most_the_frame_they_hit(value):
    rng = np.random.default_rng(4)
    frame = burst(b"hit")
    for hit in (slice(0, 1), slice(500, 3000), slice(-300, None), slice(None)):
        damaged = frame.copy()
        damaged[hit] = value
        samples = np.r_[FOLLOWING, damaged, FOLLOWING]
        received = payloads_in(noisy(samples, 0, rng) + tone(len(samples), 0, 10))
        assert [payload for payload in received if payload != b"hit"] == 2 * FOLLOWERS


@pytest.mark.parametrize(("fec", "count"), [("light", 1), ("standard", 5), ("strong", 11)])
@pytest.mark.parametrize("damage", ["silence", "noise", "nan"])
def test_the_code_replaces_lost_symbols(fec, count, damage):
    rng = np.random.default_rng(count)
    samples = burst(b"0123456789abcdef" * 2, fec=fec)
    for number in rng.choice(np.arange(2, 20), count, replace=False):
        jam = channels.noise(rng, WF.symbol_length, 1000)
        samples[symbol(number)] = {"silence": 0, "noise": jam, "nan": np.nan}[damage]
    (packet,), _ = receive(noisy(samples, 10, rng))
    assert (packet.payload, packet.corrected_symbols) == (b"0123456789abcdef" * 2, count)


@pytest.mark.parametrize(("size", "numbers"), [(32, [9]), (32, [4, 15]), (1000, range(200, 206))])
def test_the_code_corrects_symbols_that_are_confidently_wrong(size, numbers):
    rng = np.random.default_rng(5)
    payload = rng.bytes(size)
    samples = burst(payload)
    for number in numbers:
        samples[symbol(number)] = modulate(WF, random_bits(rng, WF, 1))
    (packet,), _ = receive(noisy(samples, 10, rng))
    assert (packet.payload, packet.corrected_symbols) == (payload, len(numbers))


@pytest.mark.parametrize("number", [0, 1])
def test_either_header_symbol_is_enough(number):
    samples = burst(b"header")
    samples[symbol(number)] = 0
    assert payloads_in(noisy(samples, 0, np.random.default_rng(6))) == [b"header"]


def test_a_late_echo_does_not_deliver_a_packet_twice():
    frame = burst(b"once")
    assert payloads_in(np.r_[frame, silence(400)] + 0.9 * np.r_[silence(400), frame]) == [b"once"]


def test_a_frame_without_a_header_is_reported():
    samples = offset(burst(b"gone")[: frames.body_start(WF)], np.random.default_rng(7))
    packets, (failure,) = receive(noisy(np.r_[samples, silence(9000)], 0, np.random.default_rng(7)))
    assert (packets, failure.reason, failure.length) == ([], "header", None)


@pytest.mark.parametrize("kind", ["noise", "tones", "silence", "symbols", "bursts of noise"])
def test_a_stream_without_frames_gives_nothing(kind):
    rng = np.random.default_rng(8)
    count = 1 << 21
    make = {
        "noise": lambda: channels.noise(rng, count, 1),
        "tones": lambda: tone(count, 0.01, 0) + tone(count, 0, 9) + tone(count, -0.3, -20),
        "silence": lambda: silence(count),
        "symbols": lambda: modulate(WF, random_bits(rng, WF, 3000)),
        "bursts of noise": lambda: (
            channels.noise(rng, count, 1) * (rng.random(2048) < 0.5).repeat(1024)
        ),
    }
    assert receive(make[kind]()) == ([], [])


def test_unread_failures_do_not_pile_up():
    rx = Receiver(WF, RATE)
    stump = np.r_[burst(b"stump")[: frames.body_start(WF)], silence(1500)]
    for _ in range(1100):
        rx.push(stump)
    rx.flush()
    assert (rx.counters.failures, len(rx.take_failures()), rx.take_failures()) == (1100, 1000, [])
