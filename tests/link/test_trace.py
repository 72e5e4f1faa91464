# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver says of each candidate, and what it keeps from the user."""

import re

import numpy as np
import pytest

import frames
from chirpim import Receiver, Waveform
from streams import RATE, WF, burst, noisy, receive, silence, tone

FRAME = burst(bytes(32))
START = 3072  # 0.1 ms


def trace_of(samples, snr_db=0):
    rx = Receiver(WF, RATE)
    rx.push(noisy(np.r_[silence(START), samples, silence(20000)], snr_db, np.random.default_rng(1)))
    rx.flush()
    trace = rx.take_trace()
    assert rx.take_trace() == []
    return trace


def test_a_packet_is_told_with_what_was_measured():
    (entry,) = trace_of(FRAME * tone(len(FRAME), 1e5 / RATE, 0), snr_db=-8)
    assert entry.split()[:3] == ["0.000100", "s", "packet"]
    assert "32 B, standard code" in entry
    assert "the CRC holds" in entry
    assert float(re.search(r"at (\S+) Hz", entry)[1]) == pytest.approx(1e5, abs=3000)
    assert float(re.search(r"SNR (\S+) dB", entry)[1]) == pytest.approx(-8, abs=1)


@pytest.mark.parametrize(
    ("samples", "fate", "reason"),
    [
        (FRAME[: frames.body_start(WF) // 2], "dropped", "no down-chirp"),
        (FRAME[: frames.body_start(WF)], "failure", "no header fits"),
        (FRAME[: len(FRAME) // 2], "failure", "past repair"),
        (FRAME * tone(len(FRAME), 0.1035, 0), "dropped", "outside the frequencies"),
    ],
)
def test_the_trace_says_why_a_frame_came_to_nothing(samples, fate, reason):
    assert any(fate in entry and reason in entry for entry in trace_of(samples))


def test_a_late_echo_is_put_down_to_its_frame():
    echoed = np.r_[FRAME, silence(900)] + 0.5 * np.r_[silence(900), FRAME]
    packets, failures = receive(noisy(np.pad(echoed, 3000), 0, np.random.default_rng(1)))
    assert ([packet.payload for packet in packets], failures) == ([bytes(32)], [])
    assert any("dropped" in entry and "frame at 0.000100 s" in entry for entry in trace_of(echoed))


def test_an_unread_trace_does_not_pile_up():
    rx = Receiver(WF, RATE)
    short = burst(b"!")
    assert sum(len(rx.push(short)) for _ in range(1010)) + len(rx.flush()) == 1010
    assert len(rx.take_trace()) == 1000


@pytest.mark.slow
def test_a_hopping_tone_with_no_noise_gives_no_report():
    rng = np.random.default_rng(2)
    hops = [tone(rng.integers(3000, 20000), rng.uniform(-0.4, 0.4), 0) for _ in range(400)]
    assert receive(np.concatenate(hops)) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [40, 60])
def test_a_strong_slow_frame_brings_no_other_report(snr_db):
    wf, rng = Waveform.preset("farthest"), np.random.default_rng(snr_db)
    sent = [rng.bytes(8) for _ in range(4)]
    stream = np.concatenate([np.pad(burst(payload, wf), rng.integers(9000)) for payload in sent])
    packets, failures = receive(noisy(stream, snr_db, rng), wf)
    assert ([packet.payload for packet in packets], failures) == (sent, [])
