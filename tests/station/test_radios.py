"""The real radios' paths, against the drivers' stand-ins (tests/radios adds the Soapy device)."""

import json
import os
import select
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

from chirpim.blocks import _on_air
from chirpim.cli import main
from chirpim.link import Receiver
from chirpim.radios.drivers import open_radio
from chirpim.radios.names import Radio, RadioName
from chirpim.station import kiss
from radios import stand_ins
from station.lockstep import TRANSMITTER, WAVEFORM
from station.rig import PATIENCE, wait_for

PING = "ping --loopback --count 2 --interval 0 --json"
QUICK = "--radio-delay 0"  # the stand-ins' clocks crawl while nothing is sent


@pytest.fixture(autouse=True)
def air(monkeypatch):
    """No real driver can be imported here: each would search the network."""
    air = stand_ins.Air()
    for name, module in (stand_ins.modules(air) | {"soapy": None}).items():
        monkeypatch.setitem(sys.modules, f"gnuradio.{name}", module)
    return air


@pytest.mark.parametrize(
    ("flags", "gains"),
    [
        ("--radio usrp", {"rx_gain": 38, "tx_gain": 27}),
        ("--radio pluto:usb:1.2.5", {"rx_gain": 35, "tx_attenuation": 63}),
        (
            "--rx-radio usrp:serial=1 --rx-gain 20 --tx-radio pluto --tx-gain -10.1",
            {"rx_gain": 20, "tx_attenuation": 10},
        ),
    ],
)
def test_one_radio_cabled_to_itself_keeps_the_drivers_rules(flags, gains, air, capsys):
    assert main(f"{PING} {QUICK} {flags} --frequency 915M --bandwidth 500k".split()) == 0
    summary = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (summary["back"], air.breaches) == (2, [])
    assert summary["own"]["cfo_hz"] == pytest.approx(stand_ins.FREQUENCY_OFFSET, abs=50)
    tuned = {"rx_frequency": 914.6e6, "tx_frequency": 914.6e6, "rx_rate": 2e6, "tx_rate": 2e6}
    assert air.settings.items() >= (gains | tuned).items()


@pytest.mark.parametrize("radio", ["usrp", "pluto", "soapy:driver=chirpim_test"])
@pytest.mark.parametrize("command", ["ping", "tnc --kiss-port 0"])
def test_no_radio_is_opened_without_a_frequency(command, radio, air, capsys):
    assert main([*command.split(), "--radio", radio]) == 1
    assert "needs --frequency" in capsys.readouterr().err
    assert air.settings == {}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("usrp --sample-rate 2.4M", "the nearest sample rate that it has is 2,380,952.381"),
        ("usrp --frequency 915", "frequency is from 70,000,000 to 6,000,000,000, not 915"),
        ("usrp --tx-gain 95", "cannot send with usrp: its gain in dB is from 0 to 89.75"),
        ("usrp --tx-antenna RX2", "cannot send with usrp: the antenna is one of"),
        ("usrp --bandwidth 3M", "does not fit"),
        ("usrp --radio-delay 60", "0 to 10 seconds"),
        ("pluto --tx-gain 10", "from -89.75 to 0"),
        ("pluto --sample-rate 250k", "sample rate is from 521,000"),
        ("pluto --rx-antenna A", "no choice of antenna"),
        ("soapy:hackrf", "add an --rx-radio"),
        ("soapy:chirpim_test", "no working gr-soapy"),
    ],
)
def test_what_a_radio_cannot_do_is_refused_before_anything_is_sent(flags, cause, air, capsys):
    assert main(f"ping --frequency 915M --radio {flags}".split()) == 1
    assert cause in capsys.readouterr().err
    assert air.sent.empty()


def test_a_hackrf_is_asked_for_short_buffers_and_no_other_driver_is(monkeypatch):
    soapy = mock.MagicMock()
    gains = soapy.sink().get_gain_range()
    gains.minimum.return_value, gains.maximum.return_value = 0, 61
    monkeypatch.setitem(sys.modules, "gnuradio.soapy", soapy)
    for name, stream in ("soapy:hackrf", "buffers=3"), ("soapy:driver=lime", ""):
        open_radio(Radio(RadioName.parse(name), 2e6, 915e6), sends=True)
        assert soapy.sink.call_args.args[4] == stream


@pytest.mark.parametrize(
    ("part", "result", "complaint"),
    [
        (stand_ins.UsrpSource, -1, "its samples have ended"),
        (stand_ins.UsrpSource, 0, "it has given no samples"),
        (stand_ins.UsrpSink, -1, "it has stopped taking samples"),
        (stand_ins.UsrpSink, 0, "it has stopped taking samples"),
    ],
)
def test_a_lost_radio_ends_the_command(part, result, complaint, monkeypatch, capsys):
    monkeypatch.setattr(part, "work", lambda *_: time.sleep(0.01) or result)
    if part is stand_ins.UsrpSink:
        monkeypatch.setattr(_on_air, "_TX_PATIENCE", 0.2)
    elif result == 0:
        monkeypatch.setattr(_on_air, "_RX_PATIENCE", 0.2)
    threads = threading.active_count()
    assert main(f"{PING} {QUICK} --radio usrp --frequency 915M".split()) == 1
    assert f"chirpim: lost the radio usrp: {complaint}" in capsys.readouterr().err
    assert threading.active_count() <= threads


def test_a_tnc_sends_and_receives_on_a_pluto(air, tmp_path, monkeypatch, capsys):
    link, sent, send = tmp_path / "tnc", [], air.send
    monkeypatch.setattr(air, "send", lambda samples: sent.append(samples.copy()) or send(samples))
    command = ["tnc", "--radio", "pluto", "--frequency", "915M", "--pty", str(link)]
    with ThreadPoolExecutor() as pool:
        status = pool.submit(main, command)
        try:
            wait_for(link.exists)
            with open(os.open(link, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as serial:
                serial.write(kiss.encode(b"ours"))
                wait_for(lambda: sent)
                send(np.pad(TRANSMITTER.burst(b"theirs"), 5000))
                heard = b""
                while not heard.endswith(kiss.encode(b"theirs")):
                    assert select.select([serial], [], [], PATIENCE)[0]
                    heard += serial.read(100)
        finally:
            monkeypatch.setattr(stand_ins.PlutoSource, "work", lambda *_: -1)
    assert [packet.payload for packet in Receiver(WAVEFORM, 2e6).push(sent[0])] == [b"ours"]
    assert (status.result(), air.breaches) == (1, [])
    assert "lost the radio pluto" in capsys.readouterr().err
