"""The duty cycle, judged from the bursts alone."""

import math
import random
import tracemalloc
from itertools import pairwise

import pytest

from chirpim.station.duty import Budget
from chirpim.station.station import Sent
from station.lockstep import RATE, TRANSMITTER, bare_station


def sent_by(station, seconds, size):
    """Each burst's start and end, in seconds, of a station that always has packets."""
    events = []
    station.on_event = events.append
    for now in range(0, round(seconds * RATE), 20_000):
        station.hear(now, [0], [])
        while station.send(bytes(size()), timeout=0):
            pass
        while station.release():
            pass
    sent = [event for event in events if isinstance(event, Sent)]
    return [(event.start / RATE, event.start / RATE + event.air_time) for event in sent]


def most_in(window, bursts):
    """The fullest window ends with a burst."""
    return max(
        sum(max(min(end, last) - max(start, last - window), 0) for start, end in bursts)
        for _, last in bursts
    )


@pytest.mark.parametrize(("share", "window"), [(0.01, 60), (0.1, 10), (0.5, 3)])
def test_no_window_holds_more_than_its_share_and_most_of_it_is_used(share, window):
    rng, station = random.Random(1), bare_station(duty_cycle=share, duty_window=window)
    bursts = sent_by(station, 6 * window, lambda: rng.choice([1, 32, 200, 500]))
    assert 0.9 * share * window < most_in(window, bursts) <= share * window
    assert sum(end - start for start, end in bursts) > 0.8 * share * 6 * window


def test_an_idle_station_has_the_whole_hours_share_to_spend_at_once():
    station = bare_station(duty_cycle=0.01)
    assert (station.air_time_left(), station.rest(500)) == (36, 0)
    bursts = sent_by(station, 60, lambda: 500)
    used = sum(end - start for start, end in bursts)
    assert bursts[-1][1] < 41
    assert 0 <= station.air_time_left() == pytest.approx(36 - used)
    assert station.air_time_left() < TRANSMITTER.burst_length(500) / RATE
    assert station.rest() == pytest.approx(3600 - 60, abs=2)


@pytest.mark.parametrize("share", [0.01, 0.1])
def test_a_window_of_0_rests_after_every_burst(share):
    station = bare_station(duty_cycle=share, duty_window=0)
    bursts = sent_by(station, 0.3 / share, lambda: 200)
    period = TRANSMITTER.burst_length(200) / RATE / share
    for a, b in pairwise(bursts):
        assert period - 1e-6 <= b[0] - a[0] <= period + 0.05
    assert (len(bursts) > 5, station.air_time_left()) == (True, math.inf)


def test_a_packet_that_no_window_could_hold_is_refused():
    with pytest.raises(ValueError, match=r"take 0\.594 s, and the duty cycle allows 0\.36 s"):
        bare_station(duty_cycle=1e-4).send(bytes(4096))


def test_many_bursts_take_little_memory():
    budget = Budget(0.5, 10**6)
    tracemalloc.start()
    for start in range(0, 10**6, 20):
        budget.spend(start, 10)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (budget.left(10**6), peak < 10**6) == (0, True)
