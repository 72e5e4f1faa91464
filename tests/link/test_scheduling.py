# SPDX-License-Identifier: GPL-3.0-or-later
"""The rations, the ledger and the pool of readers: which frames are read, and how far."""

import numpy as np
import pytest

import frames
from chirpim import Receiver, modulate
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from streams import RATE, WF, burst, noisy, silence
from symbols import random_bits

CANDIDATE, DEEP_SEARCH, SECOND_PASS = range(3)
# From docs/architecture.md: what a symbol earns, and what a burst may take.
LIMITS = {CANDIDATE: (1 / 6, 32), DEEP_SEARCH: (1 / 8, 256), SECOND_PASS: (1, 1024)}
LAYOUT = kernel_layout(WF)
IN_PAYLOAD = 20_000
HEAD = frames.body_start(WF) + 2 * WF.symbol_length


@pytest.mark.parametrize("job", LIMITS)
def test_a_job_gets_its_burst_however_long_the_rest_and_then_its_rate(job):
    rate, most = LIMITS[job]
    granted = stages.ration([(1e9, job, 1)] + [(0, job, 1)] * 2000 + [(0.5, job, 1)] * 6000)
    assert sum(granted[:2001]) == most
    assert sum(granted[2001:]) == pytest.approx(3000 * rate, abs=1)


def test_one_kind_of_job_cannot_starve_another():
    requests = [(0, DEEP_SEARCH, 100)] * 50 + [(0, CANDIDATE, 1), (0, SECOND_PASS, 1000)]
    assert stages.ration(requests)[-3:] == [False, True, True]


def test_a_job_larger_than_its_bucket_is_granted_and_leaves_no_debt():
    requests = [(0, DEEP_SEARCH, 5000), (0, DEEP_SEARCH, 20), (160, DEEP_SEARCH, 20)]
    assert stages.ration(requests) == [True, False, True]


@pytest.mark.parametrize(
    ("lag", "power", "band_power", "evidence", "is_cancelled", "is_read", "is_told"),
    [
        pytest.param(IN_PAYLOAD, 0.003, 1, 35, False, False, False, id="data mimics it"),
        pytest.param(IN_PAYLOAD, 0.5, 1.5, 80, False, True, True, id="a second sender"),
        pytest.param(IN_PAYLOAD, 1e-6, 1.6e-5, 88, False, True, True, id="the frame broke off"),
        pytest.param(IN_PAYLOAD, 0.003, 0.005, 80, True, True, False, id="found by subtraction"),
        pytest.param(500, 1e-6, 2e-5, 80, False, False, False, id="a sidelobe"),
        pytest.param(500, 1e-6, 2e-5, 200, False, True, False, id="strong, so always read"),
    ],
)
def test_the_ledger_sets_a_preamble_against_a_known_frame(
    lag, power, band_power, evidence, is_cancelled, is_read, is_told
):
    verdict = stages.judge(LAYOUT, lag, power, band_power, evidence, is_cancelled)
    assert verdict == (is_read, is_told)


def head(length, fec="standard", *, is_contradicted=False):
    """A frame that breaks off after its header, whose second symbol may be some other word."""
    samples = burst(bytes(length), fec=fec)[:HEAD]
    if is_contradicted:
        samples[-WF.symbol_length :] = modulate(WF, random_bits(np.random.default_rng(1), WF, 1))
    return np.r_[samples, silence(2000)]


def lengths_given_up(parts):
    rx = Receiver(WF, RATE)
    rx.push(noisy(np.concatenate([*parts, silence(6000)]), 0, np.random.default_rng(2)))
    return [failure.length for failure in rx.take_failures()]


def test_the_oldest_of_five_frames_gives_way():
    assert lengths_given_up([head(300 + n) for n in range(5)]) == [300]


def test_a_contradicted_header_gives_way_before_an_older_frame():
    (length,) = lengths_given_up([head(300 + n, is_contradicted=n == 2) for n in range(5)])
    assert length not in (300, 301, 303, 304)


@pytest.mark.parametrize("is_contradicted", [False, True])
def test_only_a_doubtful_long_block_gives_way_to_the_next_packet(is_contradicted):
    long = head(4000, "ldpc-strong", is_contradicted=is_contradicted)
    assert len(lengths_given_up([long, burst(b"next")])) == is_contradicted
