"""Channels, byte streams and stations of commit e150809, the last that called itself 0.1.0.

That commit wrote these files, and they are never written again. `ping.air` is all that its
`chirpim ping` said to the simulated air, and `station.jsonl` what its `ping` and `tnc` printed.
"""

import json
import os
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from chirpim import Receiver, Waveform
from chirpim.cli import main
from chirpim.recordings import open_recording
from flowgraphs import run, source_of
from gnuradio import blocks, chirpim, gr
from grcc import compiled
from station.rig import PATIENCE, Rig

STORED = Path(__file__).parent / "0.1.0-e150809"
FASTEST, RATE = Waveform.preset("fastest"), 250e3
STATION_FLAGS = ("--preset", "fastest", "--sample-rate", RATE)
NOTE, STREAM = b"hello, channel", b"hello, stream"
JOIN_SIZE = 33

TYPE_A_LINE = """
import sim_transceiver
from PyQt5 import Qt

application = Qt.QApplication([])
window = sim_transceiver.sim_transceiver()
window.start()
box = window._typed_win.findChild(Qt.QLineEdit)
box.setText("typed")
box.returnPressed.emit()
application.exec_()
"""


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def stored_events():
    """The last record of each kind."""
    return {record["event"]: record for record in records(Path("station.jsonl").read_text())}


def fields(record):
    """Its keys, and those of the objects within it."""
    inner = (
        (key, name) for key, value in record.items() if isinstance(value, dict) for name in value
    )
    return {*record, *inner}


def test_a_recording_is_found_in_the_channel_that_it_states(capsys):
    assert main(["rx", "channel.sigmf-meta", "-o", "note.txt", "--json"]) == 0
    assert Path("note.txt").read_bytes() == NOTE
    (now,), (then,) = records(capsys.readouterr().out), records(Path("channel.jsonl").read_text())
    assert now.keys() >= then.keys()
    assert now["start"] == pytest.approx(then["start"], abs=2)  # a sample at the signal rate
    for key in ("version", "fec", "length", "payload_hex", "text"):
        assert now[key] == then[key]


def test_the_same_command_writes_the_same_channel():
    Path("note.txt").write_bytes(NOTE)
    flags = "--sample-rate 300k --bandwidth 125k --frequency-offset 60k --frequency 868.04M"
    flags += " --preset fastest --format cs8 --gap 64"
    assert main(["tx", "note.txt", "again.sigmf-meta", *flags.split()]) == 0
    with open_recording("again") as now, open_recording("channel") as then:
        np.testing.assert_allclose(np.concatenate([*now]), np.concatenate([*then]), atol=1.5 / 128)
    now, then = (json.loads(Path(f"{n}.sigmf-meta").read_text()) for n in ("again", "channel"))
    for key in ("chirpim:bandwidth", "chirpim:frequency_offset", "chirpim:waveform"):
        assert now["global"][key] == then["global"][key]


def test_a_byte_stream_comes_out_as_a_file_and_as_a_stream():
    assert main(["rx", "stream.sigmf-meta", "-o", "stream.txt"]) == 0
    assert Path("stream.txt").read_bytes() == STREAM

    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    rx, join = chirpim.packet_rx(FASTEST, RATE), chirpim.pdus_to_stream()
    with open_recording("stream") as recording:
        flowgraph.connect(source_of(np.concatenate([*recording])), rx)
    flowgraph.msg_connect(rx, "out", join, "in")
    flowgraph.connect(join, sink)
    run(flowgraph)
    assert (bytes(sink.data()), join.lost_bytes()) == (STREAM, 0)


def pings_heard_after_replaying(said, port):
    """Joins the air as the release did, and yields the first 14 bytes of each ping on it."""
    receiver = Receiver(FASTEST, RATE)
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as air, air.makefile("rb") as ear:
        assert ear.readline() == b"chirpim air 1\n"
        air.sendall(said[:JOIN_SIZE])
        assert ear.read(2) == bytes(2)  # no refusal
        air.sendall(said[JOIN_SIZE:])
        for _ in range(int(20 * RATE) // 1024):
            for packet in receiver.push(np.frombuffer(ear.read(8 * 1024), "<c8")):
                yield packet.payload[:14]


def test_its_ping_is_answered_on_todays_air_and_the_json_keeps_its_fields():
    then = stored_events()
    with Rig() as rig:
        air = rig.air("--snr", 10)
        ping = ("ping", "--radio", air.radio, "--json", *STATION_FLAGS)
        answerer, tnc = rig.chirpim(*ping, "--answer"), rig.tnc(air, "--json", *STATION_FLAGS)
        answerer.expect("answering pings")
        port = int(air.radio.removeprefix("sim:"))
        answer = bytes.fromhex(then["received"]["payload"])[:14]  # up to the measurements
        assert answer in pings_heard_after_replaying(Path("ping.air").read_bytes(), port)

        pinger = rig.chirpim(*ping, "-c", 1)
        assert pinger.wait() == 0
        rig.client(tnc).send(b"hello")
        tnc.expect(r'"sent".*\n')
        now = {r["event"]: r for r in records(pinger.out + answerer.out + tnc.out)}
    for event, record in then.items():
        assert fields(now[event]) >= fields(record)
        assert now[event]["version"] == record["version"]


def test_the_transceiver_flowgraph_talks_to_todays_tnc(tmp_path):
    with Rig() as rig:
        air = rig.air()
        flowgraph = tmp_path / "sim_transceiver.grc"
        flowgraph.write_text(flowgraph.read_text().replace("7000", air.radio.removeprefix("sim:")))
        compiled(flowgraph, tmp_path)
        client = rig.client(rig.tnc(air, "--bandwidth", "500k"))
        settings = {"HOME": tmp_path, "QT_QPA_PLATFORM": "offscreen"}
        settings["PYTHONPATH"] = os.pathsep.join(sys.path)
        window = rig.start(sys.executable, "-c", TYPE_A_LINE, env=os.environ | settings)
        assert client.receive() == b"typed"
        client.send(b"answer")
        window.expect("dB  'answer'")
