"""The packets of ping, and its advice."""

from dataclasses import replace

import pytest

from chirpim.link import Packet
from chirpim.station.advice import Link, advise, limit_db
from chirpim.station.ping import Answerer, Probe, Reading, Tally
from chirpim.station.pinger import Pinger
from chirpim.waveform import Waveform
from station.lockstep import Net

LINK = Link(-12, {"fast": -8, "paper": -12, "long": -16, "far": -20}, 20e3, 0.01, 0.014, False)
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
    results = [pinger.ping(pause) for pause in (0, 0, 0, 0.3)]
    assert [list(result.readings) for result in results] == [["own"]] * 3 + [["there", "here"]]
    tally = pinger.tally
    assert (tally.loss, tally.lost_answers, tally.late_answers) == (0.75, 2, 1)


def test_a_waveform_twice_as_long_as_a_preset_reaches_further():
    measured = {"paper": -12.0, "far": -20.5}
    assert limit_db(Waveform(), measured, in_bandwidth=True) == pytest.approx(-12)
    assert limit_db(Waveform(), measured, in_bandwidth=False) == pytest.approx(-13.25, abs=0.01)
    assert limit_db(Waveform(active=1), measured, in_bandwidth=True) == pytest.approx(-15, abs=0.3)


def run_of(there=GOOD, here=GOOD, sent=1, **more):
    return Tally(sent, [0.05], [there], [here], **more)


@pytest.mark.parametrize(
    ("tally", "expected"),
    [
        (run_of(), ["works, with 12 dB"]),
        (run_of(*[GOOD._replace(snr_db=3)] * 2), ["works", "fast at both ends would be faster"]),
        (
            run_of(there=GOOD._replace(snr_db=-10)),
            ["--tx-gain here by 8 dB", "slower --preset far"],
        ),
        (run_of(here=GOOD._replace(snr_db=-10)), ["--tx-gain at the far end by 8", "--preset far"]),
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
    loud = Tally(1, [0.02], own=[Reading(0, -5, 0)])
    assert advise(loud, link) == ["The receiver is near clipping: lower --rx-gain by 18 dB."]
