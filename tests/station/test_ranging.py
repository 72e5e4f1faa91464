# SPDX-License-Identifier: GPL-3.0-or-later
"""Distance between two stations: on a channel of our own, on the simulated air, and as commands."""

import json
import struct

import numpy as np
import pytest

from chirpim import Transmitter, Waveform
from chirpim.cli import main
from chirpim.radios.band import Band, Tuning
from chirpim.station.ping import Probe, Stamp, State
from chirpim.station.ranging import Ranger
from propagation import LIGHT, cramer_rao, rms
from station.apart import Apart
from station.rig import Rig


@pytest.mark.parametrize(
    ("conditions", "metres"),
    [({}, 0.4), ({"filtered": True, "clip_db": 30, "metres": 0}, 1)],
    ids=["ideal", "filtered and clipped"],
)
def test_clocks_and_delays_cancel(conditions, metres):
    errors = Apart(**conditions, pause=0.05).errors(5)
    assert len(errors) == 4
    assert rms(errors) < metres


def test_a_near_echo_moves_the_median_little():
    errors = Apart(paths=lambda _: [(0, 1), (200e-9, 0.35 + 0.35j)], pause=0.05).errors(7)
    assert abs(np.median(errors)) < 2.5  # taken for one path, it is 17 m


def test_an_exchange_in_which_either_end_drops_a_sample_is_discarded():
    link = Apart(pause=0.05)

    def drop(end, samples):
        end.dropped += samples

    link.ping(lambda: drop(link.far, 1))
    for _ in range(3):
        link.ping()
    link.ping(lambda: drop(link.near, 4096))
    errors = link.errors(2)
    assert [error is None for error in errors] == [True, False, False, False, True, False]
    survey = next(iter(link.ranger.surveys.values()))
    assert (survey.metres, survey.discarded) == (pytest.approx([1200] * 4, abs=1), 2)


@pytest.mark.parametrize(("end", "name"), [("near", "This station"), ("far", "The far end")])
def test_a_station_that_cannot_hear_itself_is_named(end, name):
    link = Apart(pause=0.01)
    getattr(link, end).hears_itself = False
    assert link.errors(2) == []
    (survey,) = link.ranger.surveys.values()
    assert link.ranger.trouble(survey).startswith(f"{name} does not hear its own bursts")


def test_a_stamp_written_from_the_manual_and_some_that_are_not():
    head = Probe(True, 42, 7).pack(26)

    def stamp(version=1, distortion=0.25, span=0.3):
        tail = struct.pack(">BBHfdddf", version, 1, 513, distortion, 0.05, span, 0.31, 0.5)
        return Probe.unpack(head + tail).stamp

    assert stamp() == Stamp(State.TIMED, 513, 0.25, 0.05, 0.3, 0.31, 0.5)
    # The first release fills an answer with zeros.
    assert Probe.unpack(head + bytes(100)).stamp is None
    assert "release" in Ranger(2e6).trouble(None)
    for bad in ({"version": 2}, {"distortion": -1}, {"span": 0}, {"span": np.nan}):
        assert stamp(**bad) is None


def test_the_air_gives_each_station_its_clock_and_the_time_of_flight():
    band, block, cycles = Band(100, 0, seed=3, distance=30e3), 4000, 0.01
    seats = [band.seat(Tuning(2e6)) for _ in range(2)]
    paces = [1 + 1e-6 * seat.timebase.clock_ppm for seat in seats]
    assert abs(paces[0] - paces[1]) > 5e-6
    counts, lags = np.zeros(2, int), np.zeros((2, 2))
    for number in range(40):  # each in turn sends a tone, whose phase tells how late it is heard
        who = number // 20
        own = counts[who] + np.arange(band.count_at(seats[who], block))
        tone = (0.5 * np.exp(2j * np.pi * cycles * own)).astype(np.complex64)
        for at, heard in enumerate(band.mix(block, seats, {seats[who]: tone})):
            times = (counts[at] + np.arange(len(heard))) / paces[at]
            match = np.vdot(heard, np.exp(2j * np.pi * cycles * times * paces[who]))
            lags[who, at] = np.angle(match) / (2 * np.pi * cycles * paces[who])
            counts[at] += len(heard)
    assert counts == pytest.approx(40 * block * np.array(paces), abs=1)
    assert abs(lags[0, 0] - lags[1, 1]) > 1
    there_and_back = lags[0, 1] + lags[1, 0] - lags.trace()
    assert there_and_back % 100 == pytest.approx(2 * 30e3 / LIGHT * 2e6 % 100, abs=0.01)


def test_plan_expects_what_the_bound_gives(capsys):
    assert main(["plan", "--json", "--bandwidth", "1.5M", "--payload", "100"]) == 0
    row = next(row for row in json.loads(capsys.readouterr().out) if row["preset"] == "paper")
    tx = Transmitter(Waveform())
    samples = cramer_rao(tx.burst(bytes(100)), tx.power / 0.75 / 10 ** (row["snr_db"] / 10))
    assert row["distance_error_m"] == pytest.approx(samples * LIGHT / 2e6 / 2**0.5, rel=0.05)


def test_ping_prints_the_distance_that_the_air_was_given():
    with Rig() as rig:
        air = rig.air("--distance", 4321, "--snr", 6)
        flags = "ping", "--radio", air.radio, "--sample-rate", "500k"
        rig.chirpim(*flags, "--answer").expect("answering")
        ping = rig.chirpim(*flags, "--range", "--count", 3, "--interval", "20ms", "--json")
        assert ping.wait() == 0, ping.out + ping.err
        *lines, summary = map(json.loads, ping.out.splitlines())
    metres = [line["distance_m"] for line in lines if line["event"] == "distance"]
    assert metres == pytest.approx([4321] * summary["exchanges"], abs=6)
    assert summary["distance_m"] == np.median(metres)
    assert summary["distance_spread_m"] == pytest.approx(np.std(metres, ddof=1))


def test_one_radio_cannot_range(capsys):
    assert main(["ping", "--range", "--loopback"]) == 1
    assert "second station" in capsys.readouterr().err
