"""What befalls a station that is left running: limits, stalled readers, overload and kills."""

import configparser
import json
import os
import re
import select
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from chirpim.cli import _outlets
from chirpim.station.kiss import Command
from station.rig import PATIENCE, Rig, wait_for

QUICK = ("--sample-rate", "250k", "--preset", "fastest")


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def test_an_exchange_at_1_percent_goes_promptly_and_a_spent_allowance_is_explained(rig):
    air, flags = rig.air(), ("--sample-rate", "250k", "--bandwidth", "125k", "--duty-cycle", "1%")
    a, b = rig.tnc(air, *flags, "--duty-window", "2min", "--json"), rig.tnc(air, *flags)
    near, far = rig.client(a), rig.client(b)
    for number in range(6):
        near.send(b"%02d" % number + b"step".ljust(100), Command.ACKMODE)
    assert [far.receive() for _ in range(5)] == [b"step".ljust(100)] * 5
    assert [near.next_frame() for _ in range(5)] == [(12, b"%02d" % n) for n in range(5)]
    a.expect(r"the duty cycle holds the next packet for 1\d\d s")
    near.send(b"TXBUF:", Command.HARDWARE)
    assert near.next_frame() == (Command.HARDWARE, b"TXBUF:100")
    a.interrupt()

    first, *_, last = map(json.loads, a.out.splitlines())
    assert last["start"] - first["start"] < 4 * 250e3
    assert last["air_time_left"] == pytest.approx(1.2 - 5 * last["air_time"])
    assert a.err.endswith(f"({last['air_time_left']:.1f} s left), queued 1\n")
    assert "36 s on air in any 3600 s" in b.err


def test_packets_flow_and_the_station_stops_while_nobody_reads_its_output(rig):
    air, fast = rig.air("--snr", 10), ("--sample-rate", "1M", "--preset", "fastest")
    stalled = rig.tnc(air, *fast, "--json", stdout=subprocess.PIPE)
    near, far = rig.client(rig.tnc(air, *fast)), rig.client(stalled)
    for _ in range(12):  # a pipe holds eight such lines
        near.send(bytes(4000))
        assert far.receive() == bytes(4000)
    assert stalled.interrupt() == 130
    assert "lines of output could not be written" in stalled.err


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with open(reading, "rb", buffering=0) as reader, open(writing, "w") as writer:
        yield reader, writer


def test_a_paused_reader_loses_only_whole_lines_and_they_are_counted(pipe, monkeypatch):
    reader, writer = pipe
    monkeypatch.setattr(sys, "stdout", writer)
    monkeypatch.setattr(sys, "stderr", writer)
    with _outlets.never_blocking() as (outlet,):
        for number in range(2000):
            print(f"{number:999}", file=sys.stderr if number % 2 else sys.stdout)
        kept, text = 2000 - outlet.dropped, b""
        while len(text) < 1000 * kept:
            assert select.select([reader], [], [], PATIENCE)[0]
            text += reader.read(1 << 16)
    numbers = list(map(int, text.splitlines()))
    assert 1000 < kept < 2000
    assert (len(numbers), numbers[:1000]) == (kept, list(range(1000)))
    assert numbers == sorted(set(numbers))


def test_a_full_disk_loses_lines_but_a_closed_pipe_ends_the_command(pipe, monkeypatch):
    with open("/dev/full", "w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        with _outlets.never_blocking():
            wait_for(lambda: print("line") or sys.stdout.dropped > 1)
    reader, writer = pipe
    reader.close()
    monkeypatch.setattr(sys, "stdout", writer)
    with pytest.raises(BrokenPipeError), _outlets.never_blocking():
        wait_for(lambda: print("line"))


def test_a_killed_station_starts_again_though_another_program_has_its_terminal(rig):
    air, link = rig.air(), rig.folder() / "tnc"
    killed = rig.tnc(air, *QUICK, "--pty", link)
    killed.close()
    old = os.readlink(link)
    while not link.exists():
        for descriptor in os.openpty():
            rig.callback(os.close, descriptor)
    rig.tnc(air, *QUICK, "--pty", link)
    assert os.readlink(link) != old


def manuals_unit():
    page = (Path(__file__).parents[2] / "docs/station.md").read_text(encoding="utf-8")
    return re.search(r"```systemd\n(.*?)```", page, re.DOTALL)[1]


def test_systemd_accepts_the_manuals_unit_without_a_word(tmp_path):
    def verdict(text):
        (unit := tmp_path / "chirpim.service").write_text(text)
        result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        return result.returncode, [line for line in result.stderr.splitlines() if unit.name in line]

    installed = manuals_unit().replace("/usr/local/bin/chirpim", "/bin/true")
    assert verdict(installed) == (0, [])
    assert verdict(installed.replace("on-failure", "on-trouble"))[1]


def test_under_the_manuals_unit_a_stop_is_clean_and_a_lost_radio_is_a_failure(rig):
    unit = configparser.ConfigParser()  # which reads %% as systemd does
    unit.read_string(manuals_unit().replace("\\\n", ""))
    service, air, link = unit["Service"], rig.air(), rig.folder() / "tnc"
    clean = [0, *map(int, service["SuccessExitStatus"].split())]
    ours = {"pluto": air.radio, "8001": 0, "/run/chirpim/tnc": link}
    arguments = [ours.get(word, word) for word in shlex.split(service["ExecStart"])[1:]]

    def started():
        station = rig.chirpim(*arguments, "--sample-rate", "500k", start_new_session=True)
        station.expect("KISS on 127")
        return station

    station = started()
    os.killpg(station.child.pid, signal.SIGTERM)
    assert (station.wait() in clean, list(link.parent.iterdir())) == (True, [])
    station = started()
    air.close()
    assert station.wait() not in [*clean, int(service["RestartPreventExitStatus"])]
    assert service["Restart"] == "on-failure"


def test_clipping_is_reported_but_not_that_of_the_stations_own_signal(rig):
    air = rig.air("--snr", 0)
    loud, deafened = rig.tnc(air, *QUICK, "--tx-gain", 30), rig.tnc(air, *QUICK)
    noisy = rig.tnc(air, *QUICK, "--rx-gain", 28)
    noisy.expect(r"clips \S+% of its samples: lower --rx-gain")  # with no packet on the air
    sender, listener = rig.client(loud), rig.client(deafened)
    sender.send(bytes(2000))
    listener.receive()
    deafened.expect(r"near clipping: lower --rx-gain by \d+ dB")
    sender.send(b"later")
    listener.receive()
    assert "clip" not in loud.err
