"""Listening, turns and echoes, through real samples in lockstep."""

import itertools
import statistics
import threading

import pytest

from chirpim.station.station import Echo, Left, Sent
from station.lockstep import RATE, TRANSMITTER, Net, bare_station


def saturate(*nodes):
    numbers = itertools.count()

    def top_up():
        for node in nodes:
            while node.station.send((b"%d" % next(numbers)).ljust(200), timeout=0):
                pass

    return top_up


def events(node, kind):
    return [event for event in node.events if isinstance(event, kind)]


def test_one_sender_gets_most_of_the_raw_rate():
    net = Net(2, queue_limit=2)
    net.run(6, saturate(net.nodes[0]))
    air_time = len(net.nodes[1].payloads()) * TRANSMITTER.burst_length(200) / RATE
    assert air_time > 0.85 * net.time
    assert net.nodes[0].payloads() == []


def test_two_senders_take_turns_12_db_below_the_noise():
    net = Net(2, snr_db=-12, queue_limit=2)
    net.run(5, saturate(*net.nodes))
    received = [len(node.payloads()) for node in net.nodes]
    assert sum(received) > 0.9 * sum(node.station.counters().sent for node in net.nodes) > 100
    assert 0.4 < received[0] / sum(received) < 0.6


def test_six_stations_answer_a_broadcast_and_count_each_other():
    net = Net(7, snr_db=5, error_hz=1000)
    asker, *others = net.nodes
    for node in others:
        node.station.send(b"hello")
        while not events(node, Left):
            net.run(0.02)
    net.run(0.02)
    asker.events.clear()
    counts = []
    for _ in range(20):  # enough that one unlucky round does not decide
        asker.station.send(b"who is there")
        while b"who is there" not in others[0].payloads():
            net.run(0.002)
        for node in others:
            node.events.clear()
            node.station.send(b"me")
        while not all(events(node, Left) for node in others):
            net.run(0.02)
        counts.append(asker.station.counters().others)
    assert len(asker.payloads()) >= 0.9 * 120
    # A collision can be mismeasured, and counts as one more station until that is forgotten.
    assert min(counts) == statistics.mode(counts) == 6


def test_seven_busy_stations_that_have_never_met_get_through():
    net = Net(8, snr_db=5, error_hz=1000)
    listener, *senders = net.nodes
    net.run(0.2)
    for node, number in itertools.product(senders, range(20)):
        node.station.send(bytes([number]) * 200)
    while any(node.station.counters().left < 20 for node in senders):
        net.run(0.1)
    assert len(listener.payloads()) >= 0.9 * 140


def test_clipping_by_our_own_signal_is_let_off_however_late_it_comes():
    net = Net(1, lag=0.3)
    (node,) = net.nodes
    node.station.send(b"loud")
    while not events(node, Sent):
        net.run(0.002)
    while not events(node, Echo):
        node.station.count_clipped(100)
        net.run(0.002)
    node.station.count_clipped(7)
    assert node.station.counters().clipped == 7


def test_a_packet_has_left_only_once_its_last_sample_has():
    net = Net(2)
    sender, listener = net.nodes
    sender.station.send(bytes(1000))
    while not events(sender, Left):
        net.run(0.002)
    (sent,) = events(sender, Sent)
    assert net.time - sent.start / RATE - sent.air_time == pytest.approx(0.005, abs=0.0011)
    net.run(0.004)
    assert listener.payloads() == [bytes(1000)]


def test_a_packet_that_the_transmitter_still_holds_has_not_left():
    station = bare_station()
    station.send(b"stuck")
    for now in range(0, 10**7, 10**6):
        station.hear(now, [0], [])
        station.release()
        station.see_off(unsent=1)
    assert (station.counters().sent, station.counters().left) == (1, 0)


@pytest.mark.parametrize("lag", [0, 0.004])
def test_every_round_trip_of_a_rally_is_quick(lag):
    net, returned_at = Net(2, lag=lag), [0.0]
    server, other = net.nodes

    def hit_back():
        for node in net.nodes:
            if node.payloads():
                node.events.clear()
                node.station.send(bytes(32))
                returned_at.extend([net.time] * (node is server))

    server.station.send(bytes(32))
    net.run(1.5, hit_back)
    assert len(returned_at) > 15
    assert max(b - a for a, b in itertools.pairwise(returned_at)) < 0.1
    assert other.station.counters().received >= len(returned_at) - 1


def test_the_air_is_busy_for_the_whole_of_a_long_frame_below_the_noise():
    net = Net(2, snr_db=-12)
    first, second = net.nodes
    first.station.send(bytes(4096))
    net.run(0.1)
    second.station.send(b"me too")
    net.run(0.5)
    assert events(second, Sent) == []
    net.run(0.2)
    assert (first.payloads(), second.payloads()) == ([b"me too"], [bytes(4096)])


@pytest.mark.parametrize(
    "radio",
    [
        {},
        {"error_hz": 0},
        {"lag": 0.05},
        {"lag": 0.05, "radio_delay": 0.05, "one_radio": False},
        {"hears_itself": False},
        {"hears_itself": False, "one_radio": False, "error_hz": 0},
        {"hears_itself": False, "lag": 0, "radio_delay": 0.03},
    ],
    ids=str,
)
def test_our_own_bytes_are_delivered_only_when_someone_else_sends_them(radio):
    net = Net(2, **radio)
    caller, parrot = net.nodes

    def repeat():
        if (
            len(parrot.payloads())
            > parrot.station.counters().sent + parrot.station.counters().queued
        ):
            parrot.station.send(b"same")

    for round_number in (1, 2):
        caller.station.send(b"same")
        net.run(0.4 + 12 * max(radio.get("lag", 0), radio.get("radio_delay", 0)), repeat)
        assert caller.payloads() == parrot.payloads() == [b"same"] * round_number


def test_a_train_of_equal_packets_is_heard_once_each_and_never_by_its_sender():
    net = Net(2, lag=0.02)
    for _ in range(20):
        net.nodes[0].station.send(b"x")
    net.run(0.6)
    assert [node.payloads() for node in net.nodes] == [[], [b"x"] * 20]


def test_the_slot_follows_a_slow_radio_but_not_one_late_turn():
    net = Net(1, lag=0.05)
    (node,) = net.nodes
    slots = [node.station.counters().slot]
    for packets in (4, 1, 1, 1):
        for _ in range(packets):
            node.station.send(b"x")
        net.run(0.3)
        slots.append(node.station.counters().slot)
    assert len(events(node, Echo)) == 7
    assert [slot - slots[0] for slot in slots] == pytest.approx([0, 0, 0, 0, 0.046], abs=1e-5)


def test_a_late_echo_is_not_taken_for_another_stations_turn():
    net = Net(1, lag=0.03)
    (node,) = net.nodes
    for _ in range(3):
        node.station.send(bytes(1000))  # longer than a first turn
    net.run(0.4)
    first, second, *_ = events(node, Sent)
    silence = (second.start - first.start) / RATE - first.air_time - 0.03
    assert silence > 8.9 * node.station.counters().slot


def test_a_full_queue_holds_the_sender_until_a_packet_leaves():
    station = bare_station(queue_limit=1)
    assert station.send(b"first")
    assert not station.send(b"refused", timeout=0.01)
    sender = threading.Thread(target=station.send, args=[b"second"])
    sender.start()
    released = []
    for now in itertools.count(0, 10**6):
        station.hear(now, [0], [])
        released += filter(None, [station.release()])
        if not (sender.is_alive() or station.counters().queued):
            break
    assert [sent.payload for sent in released] == [b"first", b"second"]


@pytest.mark.parametrize(
    "bad",
    [
        {"duty_cycle": 0},
        {"duty_cycle": 10},
        {"duty_cycle": float("nan")},
        {"duty_window": -1},
        {"duty_window": float("inf")},
        {"radio_delay": -1},
        {"radio_delay": 20},
        {"queue_limit": 0},
    ],
    ids=str,
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        bare_station(**bad)
