# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing the rate: mostly on a model of the air, and once with the real modem."""

import pytest

from chirpim import PRESETS
from chirpim.cli import plan
from chirpim.station.gears import Hearing
from chirpim.station.report import Report
from station.shifting import RATE, Modelled, Sampled

SIZE, SETTLING = 100, 30
# Name 0x1234 at a duty cycle of 1/16 asks 0x5678, heard at -10.5 dB and 15 Hz/s, to answer.
FROM_THE_MANUAL = bytes.fromhex("43494d52 01 1234 90 5678 eb 90")


def busy_pair(net, preset="auto", **options):
    return net, net.join(preset, size=SIZE, **options), net.join(preset, size=SIZE, **options)


def settled(net, a, b, seconds):
    """The share that arrives in the worse direction, and the bits a second of both."""
    net.run(SETTLING + seconds)
    flows = net.flow(a, b, SETTLING), net.flow(b, a, SETTLING)
    return min(f.arrived / f.sent for f in flows), sum(f.bits_per_s for f in flows)


def test_the_report_of_the_manual():
    report = Report(0x1234, 1 / 16, {0x5678: Hearing(-10.5, 15)}, (0x5678,), is_question=True)
    assert (Report.unpack(FROM_THE_MANUAL), report.pack()) == (report, FROM_THE_MANUAL)


def test_a_later_version_or_a_cut_report_is_ignored():
    assert Report.unpack(FROM_THE_MANUAL.replace(b"R\x01", b"R\x02")) is None
    assert [n for n in range(12) if Report.unpack(FROM_THE_MANUAL[:n])] == [8]


@pytest.mark.parametrize("stronger_db", [0, 12])
@pytest.mark.parametrize("snr_db", [-18, -12, -4, 5])
def test_two_busy_stations_come_near_the_best_fixed_preset(snr_db, stronger_db):
    net, a, b = busy_pair(Modelled(snr_db + stronger_db, seed=1))
    net.lose(stronger_db, a.number, b.number)
    fixed = next(p for p in PRESETS if plan.sensitivity_db(p, "standard") + 4 <= snr_db)
    arrived, rate = settled(net, a, b, 150)
    assert arrived >= 0.95
    assert rate >= 0.7 * settled(*busy_pair(Modelled(snr_db), fixed), 150)[1]
    assert 0 < net.report_share(SETTLING) < 0.05
    assert not any(payload.startswith(b"CIMR") for payload in [*a.heard, *b.heard])


@pytest.mark.parametrize("paths", [(), (1, 2)], ids=["both ways", "one way"])
@pytest.mark.parametrize("snr_db", [5, 0, -7])
def test_traffic_flows_soon_after_a_sudden_loss_and_the_rate_climbs_back(snr_db, paths):
    net, a, b = busy_pair(Modelled(snr_db, seed=2))
    net.run(SETTLING)
    before = a.presets(SETTLING - 10)
    net.lose(12, *paths)
    net.run(60)
    assert max(net.flows_again(a, b, SETTLING), net.flows_again(b, a, SETTLING)) < 30
    assert a.presets(net.time - 20).isdisjoint(before)
    net.lose(0, *paths)
    net.run(120)
    assert a.presets(net.time - 20) == before


def test_a_distant_third_is_reached_and_slows_nobody_once_it_has_gone():
    net, a, b = busy_pair(Modelled(3, seed=1))
    third = net.join()
    net.lose(100, third.number)
    net.run(SETTLING)
    assert a.presets(10) == {"fastest"}
    net.lose(18, third.number)
    net.run(240)
    for sender in a, b:
        sent, arrived, _ = net.flow(sender, third, net.time - 90)
        assert arrived >= 0.9 * sent > 0
    net.lose(100, third.number)
    net.run(180)
    assert a.presets(net.time - 20) == b.presets(net.time - 20) == {"fastest"}


def test_packets_that_come_to_both_just_after_their_first_exchange_seldom_collide():
    arrived = 0
    for seed in range(20):
        net = Modelled(-9, seed)
        a = net.join()
        net.run(0.7)
        b = net.join()
        net.run(30, lambda pair=(a, b): sum(len(member.reports) for member in pair) >= 4)
        net.run(0.4)
        a.station.send(b"one")
        b.station.send(b"two")
        net.run(4)
        arrived += b"one" in b.heard and b"two" in a.heard
    assert arrived >= 19


def test_a_drifting_station_is_not_sent_to_in_a_preset_that_cannot_follow_it():
    net, a, b = busy_pair(Modelled(-15.5, seed=1))
    steady, c, _ = busy_pair(Modelled(-15.5, seed=1))
    a.drift_hz_per_s = 100  # `far` bears 50
    assert settled(net, a, b, 100)[0] >= 0.95
    steady.run(SETTLING + 100)
    assert (a.presets(SETTLING), c.presets(SETTLING)) == ({"long"}, {"far"})


def test_a_fixed_station_sends_no_reports_and_is_answered_in_its_own_preset_and_code():
    net = Modelled(0, seed=1)
    auto, fixed = net.join(size=SIZE), net.join("paper", size=SIZE)
    assert settled(net, auto, fixed, 60)[0] >= 0.9
    assert fixed.reports == []
    late = [sent for sent in auto.packets if sent.start > SETTLING * RATE]
    gears = {(str(sent.waveform), sent.fec) for sent in late + fixed.packets}
    assert gears == {("paper", "standard")}
    assert not any(payload.startswith(b"CIMR") for payload in fixed.heard)


def test_reports_keep_to_the_duty_cycle():
    net, a, b = busy_pair(Modelled(-10, seed=1), duty_cycle=0.01, duty_window=600)
    net.run(600)
    for member in a, b:
        assert 5 < sum(sent.air_time for sent in member.packets + member.reports) <= 6
    assert net.flow(a, b, 0).arrived > 0


@pytest.mark.slow
def test_the_real_modem_sends_each_way_as_fast_as_that_way_allows():
    net, a, b = busy_pair(Sampled(3, seed=1))
    net.lose(12, a.number, b.number)
    assert settled(net, a, b, 10)[0] >= 0.9
    assert (a.presets(SETTLING), b.presets(SETTLING)) == ({"paper"}, {"fastest"})
