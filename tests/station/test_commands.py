"""`chirpim air`, `tnc` and `ping` as processes, with other people's KISS clients.

No result depends on how fast the computer is.
"""

import json
import os
import pty
import queue
import random
import re
import select
import shutil
import subprocess
from types import SimpleNamespace

import kiss as pyham_kiss
import pytest

from chirpim import PRESETS
from chirpim.cli import main
from station.rig import PATIENCE, Rig, wait_for

SLOW = ("--sample-rate", "500k")


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture
def pair(rig):
    air, link = rig.air("--snr", -6), rig.folder() / "tnc"
    a, b = rig.tnc(air, "--json", "--pty", link), rig.tnc(air)
    return SimpleNamespace(air=air, a=a, b=b, link=link)


def test_pyham_kiss_exchanges_frames_of_any_size_and_the_log_and_ctrl_c_are_clean(rig, pair):
    inboxes = [queue.SimpleQueue() for _ in range(3)]
    near, far, beside = clients = [
        pyham_kiss.Connection(lambda _port, data, inbox=inbox: inbox.put(bytes(data)))
        for inbox in inboxes
    ]
    for client, tnc in zip(clients, (pair.a, pair.b, pair.b), strict=True):
        client.connect_to_server("127.0.0.1", tnc.port)
        rig.callback(client.disconnect_from_server)
    near.set_tx_delay(30)
    near.set_full_duplex(True)
    payloads = [b"\0", b"\xc0\xdb\xdc\xdd\x1b[2J", random.Random(1).randbytes(4096), b"\0"]
    for payload, answerer in zip(payloads, (far, beside, far, beside), strict=True):
        near.send_data(payload)
        assert [inbox.get(timeout=PATIENCE) for inbox in inboxes[1:]] == [payload] * 2
        answerer.send_data(payload)
        assert inboxes[0].get(timeout=PATIENCE) == payload

    wait_for(lambda: pair.a.out.count("\n") == 8)
    assert [pair.a.interrupt(), pair.b.interrupt(), pair.air.interrupt()] == [130] * 3
    assert all(inbox.empty() for inbox in inboxes)
    log = [json.loads(line) for line in pair.a.out.splitlines()]
    expected = [(event, payload.hex()) for payload in payloads for event in ("sent", "received")]
    assert [(record["event"], record["payload"]) for record in log] == expected
    assert log[5]["snr_db"] == pytest.approx(-6, abs=0.5)
    assert log[4]["air_time"] == pytest.approx(1_187_888 / 2e6)
    assert pair.b.err.splitlines()[-1].startswith("sent 4, received 4, SNR -")
    assert "Traceback" not in pair.a.err + pair.b.err + pair.air.err
    assert (pair.b.out, os.path.lexists(pair.link)) == ("", False)


def test_kissutil_talks_from_the_terminal_to_tcp_and_back(rig, pair):
    assert shutil.which("kissutil"), "Debian's direwolf has it"

    def kissutil(*where):
        return rig.start("stdbuf", "-oL", "kissutil", *where, stdin=subprocess.PIPE, bufsize=0)

    # It takes a serial port's name only if that is short.
    ends = kissutil("-p", os.readlink(pair.link)), kissutil("-h", "127.0.0.1", "-p", pair.b.port)
    for (sender, receiver), line in (
        (ends, "N0CALL-1>APRS,WIDE1-1:>from the terminal"),
        (ends[::-1], "N0CALL-2>APRS:>from TCP"),
    ):
        for _ in range(PATIENCE // 2):  # it drops what is typed before it has connected
            sender.child.stdin.write(f"{line}\n".encode())
            try:
                wait_for(lambda: f"[0] {line}\n" in receiver.out, 2)  # noqa: B023
                break
            except TimeoutError:
                continue
        assert f"[0] {line}\n" in receiver.out
        assert f"[0] {line}" not in sender.out


def test_separate_radios_a_narrow_channel_the_status_line_and_a_lost_radio(rig):
    up, down = rig.air("--snr", -10), rig.air("--snr", -10)
    channel = (*SLOW, "--bandwidth", "125k", "--frequency", "868.1M")
    screen, terminal = pty.openpty()
    rig.callback(os.close, screen)
    rig.callback(os.close, terminal)
    sender = rig.tnc(down, "--tx-radio", up.radio, "--duty-cycle", "50%", *channel)
    link = rig.folder() / "tnc"
    # It tunes elsewhere, and finds the same channel.
    flags = ("--rx-radio", up.radio, "--frequency-offset", "-150k", "--pty", link, *channel)
    listener = rig.chirpim("tnc", *flags, stderr=terminal)

    shown = b""

    def shows(text):
        nonlocal shown
        while select.select([screen], [], [], 0)[0]:
            shown += os.read(screen, 1000)
        return text in shown

    wait_for(lambda: shows(b"\rsent 0, received 0, on air 0.0 s (0.0%)"))
    rig.client(sender).send(b"up")
    wait_for(lambda: shows(b"\rsent 0, received 1, SNR -"))
    with open(os.open(link, os.O_WRONLY | os.O_NOCTTY), "wb") as serial:
        serial.write(b"\xc0\0nowhere to go\xc0")
    wait_for(lambda: shows(b"there is no radio to send with"))
    down.close()
    assert sender.wait() == 1
    assert sender.err.splitlines()[-1].startswith(f"chirpim: lost the radio {down.radio}")
    assert listener.interrupt() == 130


def test_ping_measures_each_direction_and_says_what_to_change(rig):
    radio = ("--radio", rig.air("--snr", 0, "--offset", 0).radio, *SLOW)
    far = rig.chirpim("ping", *radio, "--answer", "--frequency", "915.03M", "--tx-gain", 12)
    far.expect("answering")
    flags = ("--frequency", "915M", "--tx-gain", -11.5, "--count", 3, "--interval", 0)
    ping = rig.chirpim("ping", *radio, *flags, "--json")
    assert ping.wait() == 0
    *pings, summary = map(json.loads, ping.out.splitlines())
    assert [record["number"] for record in pings] == [1, 2, 3]
    assert summary["round_trip_ms"]["least"] > 2 * 15_800 / 500  # two bursts
    for place, snr_db, cfo_hz in ("there", -11.5, -30e3), ("here", 12, 30e3):
        assert summary[place]["snr_db"] == pytest.approx(snr_db, abs=1)
        assert summary[place]["level_db"] == pytest.approx(snr_db - 30, abs=1)
        assert summary[place]["cfo_hz"] == pytest.approx(cfo_hz, abs=20)
    advice = " ".join(summary["advice"])
    for words in ("raise --tx-gain here by", "raise --frequency here by", "slower --preset long"):
        assert words in advice
    assert far.interrupt() == 130
    assert "request " in far.out


def test_ping_tries_every_preset_and_is_answered_in_each_that_reaches(rig):
    air = rig.air("--snr", -6, "--loss", "1:2=4")  # the far end joins first, and is heard at -7 dB
    radio = ("--radio", air.radio, "--sample-rate", "1M", "--bandwidth", "500k")
    far = rig.chirpim("ping", *radio, "--answer", "--antennas", 2)
    far.expect("answering pings in every preset")
    ping = rig.chirpim("ping", *radio, "--preset", "auto", "--count", 1, "--interval", 0, "--json")
    assert ping.wait() == 0
    summary = json.loads(ping.out.splitlines()[-1])
    assert [trial["back"] for trial in summary["presets"]] == [0, 1, 1, 1, 1, 1]
    assert summary["preset"] == "paper"
    assert re.findall(r", in (\w+)", far.out) == list(PRESETS)


def test_two_stations_with_no_preset_speed_up_and_keep_their_reports_to_themselves(rig):
    air = rig.air("--snr", 6, "--fading", 0.01, "--seed", 1)
    flags = ("--sample-rate", "1M", "--bandwidth", "500k", "--preset", "auto", "--json")
    stations = [rig.tnc(air, *flags, "--antennas", 4) for _ in range(2)]
    a, b = map(rig.client, stations)
    for number in range(100):
        a.send(b"%d" % number)
        assert b.receive() == b"%d" % number
        if '"preset": "fastest"' in stations[1].out:
            break
    b.send(b"CIMR\x01\0\0\0")  # it looks like a report
    assert a.receive() == b"CIMR\x01\0\0\0"
    stations[0].interrupt()
    assert re.search(r"\(fastest, .*reports \d", stations[0].err.splitlines()[-1])


def test_ping_lists_two_answering_stations_apart(rig):
    radio = ("--radio", rig.air("--snr", 0).radio, "--sample-rate", "1M", "--swap-iq")
    for far in [rig.chirpim("ping", *radio, "--answer", "--tx-gain", gain) for gain in (0, 15)]:
        far.expect("answering")
    ping = rig.chirpim("ping", *radio, "--count", 1000, "--interval", 0)
    # The first answers collide one time in four, and a short run may then miss the weaker station.
    wait_for(lambda: ping.out.count("another station") >= 3 or ping.child.poll() is not None)
    assert ping.interrupt() == 130
    assert "2 stations answered" in ping.out
    heard = sorted(map(float, re.findall(r"heard here: SNR (\S+) dB", ping.out)))
    assert heard == pytest.approx([0, 15], abs=1.5)


def test_swapping_i_and_q_mirrors_the_signal_within_its_channel(rig):
    air, channel = rig.air(), (*SLOW, "--bandwidth", "125k", "--frequency", "868.1M")
    sender = rig.client(rig.tnc(air, *channel, "--swap-iq"))
    # Its own mirror is about the channel's centre, wherever the sender has tuned.
    listener = rig.client(rig.tnc(air, *channel, "--swap-iq", "--frequency-offset", 0))
    plain = rig.tnc(air, *channel)
    for payload in (b"mirrored", b"again"):
        sender.send(payload)
        assert listener.receive() == payload
    plain.interrupt()
    assert "received 0" in plain.err.splitlines()[-1]


def test_ping_alone_fails_and_says_that_its_radio_works(rig):
    ping = rig.chirpim("ping", "--radio", rig.air().radio, *SLOW, "--count", 1)
    assert ping.wait() == 1
    for words in ("1: no answer", "100% lost", "hears itself", "chirpim ping --answer"):
        assert words in " ".join(ping.out.split())


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("tnc --kiss-port 0", 1, "give --radio"),
        ("ping --rx-radio sim:1", 1, "--tx-radio"),
        ("ping --radio lora", 2, "usrp[:ARGS]"),
        ("ping --radio sim:70000", 2, "as in sim:7000"),
        ("ping --radio sim:host:7000", 2, "on this computer"),
        ("ping --duty-cycle 0.1", 2, "like 1%"),
        ("ping --duty-cycle 0%", 2, "like 1%"),
        ("tnc --duty-window -1", 2, "10min"),
        ("tnc --duty-window 1m", 2, "10min"),
        ("tnc --duty-window 200h", 2, "a week"),
        ("ping --radio-delay soon", 2, "20ms"),
        ("ping --size 4097", 2, "4096"),
        ("ping --answer --loopback", 2, "not allowed"),
        ("ping --radio sim --range --preset auto", 1, "one preset"),
        ("air --loss 1:1=3", 2, "twice"),
        ("air --snr nan", 2, "--snr"),
    ],
)
def test_a_mistake_gets_one_line(arguments, status, cause, capsys):
    assert main(arguments.split()) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
