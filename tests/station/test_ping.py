"""The packets of ping, and its advice."""

import statistics
from dataclasses import replace

import pytest

from chirpim.link import Packet
from chirpim.station import advice
from chirpim.station.advice import Limits, Link, advise, limit_db
from chirpim.station.ping import Answerer, Probe, Reading
from chirpim.station.pinger import Pinger
from chirpim.station.tally import Tally, Trip
from chirpim.waveform import Waveform
from station.lockstep import Net

PRESETS = {
    "fast": Limits(-8, 0.05, 12_000),
    "paper": Limits(-12, 0.1, 3000),
    "long": Limits(-16, 0.25, 400),
    "far": Limits(-20, 0.6, 70),
    "farthest": Limits(-24, 1.4, 11),
}
LINK = Link(PRESETS["paper"], PRESETS, 20e3, 0.01, 0.014, False)
GOOD = Reading(snr_db=0, level_db=-30, cfo_hz=100)
REQUEST = bytes.fromhex("43494d50 01 00 0000002a 0007 0000") + bytes(18)


def heard(payload):
    measured = {"start": 0, "snr_db": -2, "level_db": -32, "cfo_hz": 1024, "clock_ppm": 0}
    return Packet(**measured, time=None, payload=payload, fec="standard", corrected_symbols=0)


def test_the_answer_to_a_request_written_from_the_manual():
    assert Probe(False, 42, 7).pack(32) == REQUEST
    answerer = Answerer()
    answerer.answer(heard(REQUEST))
    answer = bytes.fromhex("43494d50 01 01 0000002a 0007 0002 c0000000 c2000000 44800000")
    assert answerer.answer(heard(REQUEST)).pack(28) == answer + bytes(2)
    for other in (answer, REQUEST[:25], b"CIMP\2" + REQUEST[5:], REQUEST[:14] + b"\xff" * 12):
        assert answerer.answer(heard(other)) is None


def test_a_run_tells_lost_requests_from_lost_answers_and_learns_to_wait():
    net, answerer, due = Net(2), Answerer(), []
    near, far = net.nodes

    def wait():
        net.run(0.02)
        while far.events:
            event = far.events.pop()
            if isinstance(event, Packet) and Probe.unpack(event.payload).number != 1:
                answer = answerer.answer(event)
                if answer.number != 2:
                    due.append((net.time + 0.7, answer.pack(32)))
        if due and due[0][0] < net.time:
            far.station.send(due.pop(0)[1])
        events, near.events[:] = near.events[:], []
        return events

    pinger = Pinger(near.station, wait, 32, loopback=False)
    results = [result for pause in (0, 0, 0, 0.3) for result in pinger.ping(pause)]
    assert [list(result.readings) for result in results] == [["own"]] * 3 + [["there", "here"]]
    tally = pinger.tally
    assert (tally.loss, tally.lost_answers, tally.late_answers) == (0.75, 2, 1)


def pinged(net, count):
    """The first station asks, and all the others answer."""
    near, *far = net.nodes
    answerers = [Answerer() for _ in far]

    def wait():
        net.run(0.004)
        for node, answerer in zip(far, answerers, strict=True):
            for packet in (event for event in node.events if isinstance(event, Packet)):
                if answer := answerer.answer(packet):
                    node.station.send(answer.pack(32))
            node.events.clear()
        events, near.events[:] = near.events[:], []
        return events

    pinger = Pinger(near.station, wait, 32, loopback=False)
    return [result for _ in range(count) for result in pinger.ping(0.05)], pinger.tally


def test_two_answering_stations_are_told_apart_and_neither_is_late():
    net = Net(3)
    results, tally = pinged(net, 24)
    assert (tally.late_answers, tally.sent) == (0, 24)
    assert sum(result.further for result in results) >= 18  # some answers collide
    near, *far = (node.seat.error_hz for node in net.nodes)
    stations = sorted(tally.stations(), key=lambda station: station.here.cfo_hz)
    for station, error_hz in zip(stations, sorted(far), strict=True):
        offsets = [trip.here.cfo_hz for trip in station.trips]
        assert statistics.median(offsets) == pytest.approx(error_hz - near, abs=5)
        # An answer that is read out of a collision can be 70 Hz off. The stations are 1,500 apart.
        assert offsets == pytest.approx([error_hz - near] * len(offsets), abs=200)


def test_stations_are_followed_through_losses_drift_and_equal_offsets():
    def trip(number, level_db, cfo_hz):
        return Trip(number, 0.1, GOOD, Reading(0, level_db, cfo_hz))

    drifting = [trip(number, -30, 100 * number) for number in (1, 3, 4, 5, 6)]
    loud = [trip(number, -15, 400) for number in (2, 4, 6, 7)]
    assert [s.trips for s in Tally(7, sorted(drifting + loud)).stations()] == [drifting, loud]
    assert [s.trips for s in Tally(7, drifting).stations()] == [drifting]


@pytest.mark.parametrize("drift", [0, -2000])
def test_the_drift_is_measured_at_1_db_of_margin(drift):
    net = Net(2, snr_db=-12.7)
    net.nodes[1].drift_hz_per_s = drift
    assert pinged(net, 8)[1].drift_hz_per_s == pytest.approx(abs(drift), abs=250)


def test_a_waveform_twice_as_long_as_a_preset_reaches_further():
    measured = {"paper": -12.0, "far": -20.5}
    assert limit_db(Waveform(), measured, in_bandwidth=True) == pytest.approx(-12)
    assert limit_db(Waveform(), measured, in_bandwidth=False) == pytest.approx(-13.25, abs=0.01)
    assert limit_db(Waveform(active=1), measured, in_bandwidth=True) == pytest.approx(-15, abs=0.3)


def run_of(there=GOOD, here=GOOD, sent=1, drift=0, **more):
    return Tally(sent, [Trip(1, 0.05, there, here, drift_hz_per_s=drift)], **more)


def weak(margin, **more):
    return run_of(there=GOOD._replace(snr_db=-12 + margin), **more)


@pytest.mark.parametrize(
    ("tally", "expected"),
    [
        (run_of(), ["works, with 12 dB"]),
        (run_of(*[GOOD._replace(snr_db=3)] * 2), ["works", "fast at both ends would be 2.0 times"]),
        (
            run_of(there=GOOD._replace(snr_db=-10)),
            ["--tx-gain here by 8 dB", "slower --preset long"],
        ),
        (
            run_of(here=GOOD._replace(snr_db=-10)),
            ["--tx-gain at the far end by 8", "--preset long"],
        ),
        (weak(1), ["weak", "long at both ends, for 5 dB to spare. A packet then takes 2.5 times"]),
        (weak(-2), ["weak", "--preset far at both ends, for 6 dB"]),
        (weak(-2, drift=-100), ["weak", "--preset long at both ends, for 2 dB"]),
        (weak(1, drift=500), ["weak", "no cure: the radios drift by 500 Hz/s"]),
        (run_of(sent=2, drift=4000), ["drift by 4,000 Hz/s, and this preset bears 3,000"]),
        (run_of(clipped=0.02), ["clips 2.0%"]),
        (Tally(1, clipped=0.5), ["clips 50.0%", "Nothing answered", "lists", "Hz"]),
        (run_of(here=GOOD._replace(level_db=-8)), ["lower --rx-gain here by 15 dB"]),
        (run_of(there=Reading(-5, -80, 0)), ["raise --rx-gain at the far end"]),
        (run_of(here=GOOD._replace(cfo_hz=-15e3)), ["lower --frequency here by 15,000 Hz"]),
        (run_of(own_delays=[0.08]), ["--radio-delay 80ms"]),
        (run_of(sent=2), ["other transmitters"]),
        (Tally(1, late_answers=1), ["too late"]),
        (Tally(1), ["Nothing answered", "lists the requests", "20,000 Hz"]),
        (Tally(1, failures=1), ["cannot be read", "Nothing answered", "lists", "Hz"]),
    ],
)
def test_advice(tally, expected):
    for sentence, words in zip(advise(tally, LINK), expected, strict=True):
        assert words in sentence


def test_advice_for_one_radio_on_a_cable():
    link = replace(LINK, loopback=True)
    assert ["cable" in sentence for sentence in advise(Tally(1), link)] == [True]
    loud = run_of(*[Reading(0, -5, 0)] * 2)
    assert advise(loud, link) == ["The receiver is near clipping: lower --rx-gain by 18 dB."]


def test_a_denser_preset_is_advised_only_if_it_is_faster():
    denser = {"densest": Limits(1, 0.025, 1e4), "dense": Limits(-3, 0.025, 1e4)}
    link = replace(LINK, presets=denser | PRESETS)
    assert "--preset dense at both ends would be 4.0 times" in next(advice._preset(40, 0, link))
    assert not list(advice._preset(40, 0, replace(link, limits=denser["dense"])))
