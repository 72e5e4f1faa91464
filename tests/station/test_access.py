"""Channel access over minutes of air time, on the model. test_station.py has real samples.

`python -m benchmarks.station model` gives the same figures more exactly, for every size of crowd.
"""

import random
from itertools import pairwise

import pytest

from chirpim.station.access import ChannelAccess
from chirpim.station.crowd import Crowd, Frame
from station.model import (
    DELAY,
    DETECTION,
    RATE,
    SLOT,
    STEP,
    Model,
    answers,
    flood,
    introduced,
    round_trip,
    rush,
)


@pytest.mark.parametrize("length", [4, 32, 600])
def test_a_lone_sender_fills_the_air_but_leaves_room_for_others(length):
    assert 0.88 < flood(Model(1), 4000, length=length).throughput() < 0.96


@pytest.mark.parametrize(("count", "rounds"), [(3, 120), (4, 60), (7, 25), (12, 12)])
def test_the_answers_to_a_broadcast_arrive(count, rounds):
    assert answers(introduced(Model(count)), rounds).arrived() > 0.9


@pytest.mark.parametrize("habit", [{"chance": 0.5}, {"reaction": 10}], ids=str)
def test_so_do_those_of_some_stations_and_slow_ones(habit):
    assert answers(introduced(Model(7)), 60, **habit).arrived() > 0.9


@pytest.mark.parametrize("count", range(2, 13))
def test_busy_stations_get_through_in_fair_shares(count):
    model = flood(Model(count), 150 * count)
    model.bursts.clear()
    model.run(400 * count)
    assert model.arrived() > 0.9
    assert model.throughput() > 0.6
    assert model.shares() == pytest.approx([1 / count] * count, rel=0.3)


def test_stations_that_have_never_met_lose_little():
    assert sum(rush(Model(7, seed), 20).arrived() for seed in range(5)) / 5 > 0.94


@pytest.mark.parametrize(
    "trouble", [{"missed": 0.1}, {"drift": 100}, {"offsets": [0] * 4}], ids=str
)
def test_a_crowd_bears_what_upsets_the_count(trouble):
    assert answers(introduced(Model(4, **trouble)), 40).arrived() > 0.88
    assert flood(introduced(Model(4, **trouble)), 3000).arrived() > 0.9


@pytest.mark.parametrize("trouble", [{}, {"drift": 100}, {"offsets": [0, 0]}], ids=str)
def test_two_stations_keep_the_first_releases_speed(trouble):
    def both(measure):
        return [measure(introduced(Model(2, released=old, **trouble))) for old in (0, 2)]

    now, then = both(lambda model: flood(model, 4000).throughput())
    assert now > then
    for habit in ({}, {"pause": 20}, {"pause": 20, "unanswered": 3}):
        now, then = both(lambda model: round_trip(model, 80, **habit))  # noqa: B023
        assert now < then + 0.6


def test_missed_frames_do_not_make_a_pair_a_crowd():
    assert flood(introduced(Model(2, missed=0.2)), 4000).throughput() > 0.78


def test_a_dialogue_regains_its_speed_after_a_crowd():
    model = answers(introduced(Model(12)), 2)
    assert round_trip(model, 5) > 3 * round_trip(model, 20)
    assert round_trip(model, 20) < 15


@pytest.mark.parametrize(("count", "least_share"), [(2, 0.48), (3, 0.12)])
def test_a_station_of_the_first_release_shares_the_channel(count, least_share):
    model = flood(introduced(Model(count, released=1)), 6000)
    assert model.arrived() > 0.9
    assert min(model.shares()) > least_share


def test_a_slow_radio_is_not_starved_by_a_quick_one():
    assert min(flood(Model(2, delays=[4, 24]), 8000).shares()) > 0.1


def test_a_packet_waits_no_longer_than_a_turn_behind_a_flood():
    for seed in range(8):
        model = flood(Model(2, seed), 250 + 19 * seed, senders=[0])
        arrival = model.now
        model.offer(1)
        flood(model, 150, senders=[0])
        (burst,) = [burst for burst in model.bursts if burst.sender == 1]
        assert (burst.lost, burst.start - arrival < 140 * SLOT) == (False, True)


def test_an_answer_follows_within_the_first_slots_and_at_random():
    model = introduced(Model(2))
    round_trip(model, 30)
    gaps = {(b.start - a.end - DELAY) // SLOT for a, b in pairwise(model.bursts)}
    assert gaps == {1, 2, 3, 4}


def test_a_false_alarm_holds_the_air_only_while_it_lasts():
    access = ChannelAccess(RATE, DETECTION, DELAY, random.Random(0))
    for now in range(0, 200, STEP):
        access.hear(now, 10_000)
        assert access.request(32) is None
    for now in range(200, 200 + 4 * SLOT + 1, STEP):
        access.hear(now, None)
        if access.request(32):
            break
    else:
        pytest.fail("it still waits")


def test_a_computer_that_lags_does_not_take_a_long_turn_for_silence():
    starts = []
    for seed in range(20):
        access = ChannelAccess(RATE, DETECTION, DELAY, random.Random(seed))
        for number in range(12):  # a crowd, and then one long turn heard in long steps
            now, cfo_hz = 160 * (number + 1), 1000 * min(number, 5)
            access.hear(now, now + 1, [Frame(now - 160, now, cfo_hz)])
            assert access.request(32) is None
        while (start := access.request(32)) is None:
            access.hear(now := now + STEP, None)
        starts.append(start // SLOT)
    assert len(set(starts)) > 15


def counted(heard):
    crowd = Crowd(tolerance_hz=40)
    for time, *measured in heard:
        crowd.hear(Frame(0, 1, *measured), time, too_soon=False)
    return crowd.others


def test_one_station_that_wanders_or_drifts_is_counted_once():
    rng, cfo_hz, beacons = random.Random(1), 5000, []
    for minute in range(100):
        beacons.append((60 * minute, cfo_hz := cfo_hz + rng.uniform(-200, 200)))
    assert counted(beacons) == 1
    assert counted((5 * turn, 150 * 5 * turn, 150) for turn in range(30)) == 1


def test_stations_are_counted_until_they_have_long_been_silent():
    five = [(second, 1000 * (second % 5)) for second in range(10)]
    assert counted(five) == 5
    assert counted([*five, (800, 0), (801, 1000), (910, 0)]) == 2
