"""Channel access over minutes of air time, with a model in place of the samples.

A frame is noticed a fixed time after it starts, unless the listener was sending, and is lost if it
overlaps another. test_station.py repeats the main cases with real samples.
"""

import random
from itertools import pairwise

import pytest

from chirpim.station.access import ChannelAccess

STEP, DELAY, DETECTION = 2, 4, 4  # think of milliseconds
SLOT = DELAY + DETECTION


def play(wants, duration, *, length=32, duty_cycle=1.0, delays=None, seed=0):
    """Each burst as (start, end, sender). `wants[i](now, bursts)` says if i has a packet."""
    delays = delays or [DELAY] * len(wants)
    stations = [
        ChannelAccess(DETECTION, delay, duty_cycle, random.Random(f"{seed} {i}"))
        for i, delay in enumerate(delays)
    ]
    bursts = []
    for now in range(0, duration, STEP):
        recent = [burst for burst in bursts[-12:] if burst[0] + DETECTION <= now <= burst[1]]
        for i, station in enumerate(stations):
            own = [burst for burst in bursts[-12:] if burst[2] == i] if recent else []
            ends = [
                end
                for start, end, sender in recent
                if sender == i or not any(a <= start < b for a, b, _ in own)
            ]
            station.hear(now, max(ends, default=None))
            if not wants[i](now, bursts):
                station.idle()
            elif (start := station.request(length)) is not None:
                bursts.append((start + delays[i], start + delays[i] + length, i))
    return sorted(bursts)


def always(_now, _bursts):
    return True


def delivered(bursts):
    hit = {burst for a, b in pairwise(bursts) if b[0] < a[1] for burst in (a, b)}
    return [burst for burst in bursts if burst not in hit]


def shares(bursts, count):
    return [sum(sender == i for _, _, sender in bursts) / len(bursts) for i in range(count)]


@pytest.mark.parametrize("length", [4, 32, 600])
def test_a_lone_sender_fills_the_air_but_leaves_room_for_others(length):
    bursts = play([always], 30_000, length=length)
    assert 0.88 < len(bursts) * length / bursts[-1][1] < 0.96


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_stations_that_always_have_packets_share_evenly(count, seed):
    bursts = play([always] * count, 30_000, seed=seed)
    good = delivered(bursts)
    assert len(good) > 0.95 * len(bursts)
    assert len(good) * 32 > 0.75 * 30_000
    assert shares(good, count) == pytest.approx([1 / count] * count, abs=0.05)


def test_a_crowd_still_gets_through():
    bursts = play([always] * 8, 60_000)
    good = delivered(bursts)
    assert len(good) > len(bursts) / 3
    assert min(shares(good, 8)) > 0.05


def test_a_slow_radio_is_not_starved_by_a_quick_one():
    good = delivered(play([always] * 2, 60_000, delays=[4, 24]))
    assert min(shares(good, 2)) > 0.1


def test_a_packet_waits_no_longer_than_a_turn_behind_a_flood():
    for seed, arrival in enumerate(range(2000, 3200, 150)):

        def once(now, bursts, arrival=arrival):
            return now >= arrival and not any(sender == 1 for _, _, sender in bursts)

        good = delivered(play([always, once], 4600, seed=seed))
        (start,) = [start for start, _, sender in good if sender == 1]
        assert start - arrival < 140 * SLOT


def test_an_answer_follows_within_the_first_slots_and_at_random():
    def after(other):
        return lambda now, bursts: bursts[-1][2] == other and now >= bursts[-1][1]

    bursts = play(
        [
            lambda *state: not state[1] or after(1)(*state),
            lambda *state: state[1] and after(0)(*state),
        ],
        5000,
    )
    gaps = {(b[0] - a[1] - DELAY) // SLOT for a, b in pairwise(bursts)}
    assert gaps == {1, 2, 3, 4}


@pytest.mark.parametrize("duty_cycle", [0.01, 0.1])
def test_the_duty_cycle_is_kept_after_every_burst_and_nearly_used(duty_cycle):
    starts = [start for start, _, _ in play([always], 40_000, duty_cycle=duty_cycle)]
    periods = [b - a for a, b in pairwise(starts)]
    assert 32 / duty_cycle <= min(periods) <= max(periods) <= 32 / duty_cycle + 4 * SLOT


def test_a_false_alarm_holds_the_air_only_while_it_lasts():
    access = ChannelAccess(DETECTION, DELAY, 1.0, random.Random(0))
    for now in range(0, 200, STEP):
        access.hear(now, 10_000)
        assert access.request(32) is None
    for now in range(200, 200 + 4 * SLOT + 1, STEP):
        access.hear(now, None)
        if access.request(32):
            break
    else:
        pytest.fail("it still waits")
