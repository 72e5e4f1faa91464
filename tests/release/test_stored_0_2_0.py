"""Frames and packets that release 0.2.0 (commit 886335d) wrote. They are never written again.

Its flowgraph with the radio block runs in tests/radios/test_examples.py.
"""

import json
from pathlib import Path

import numpy as np

from chirpim.cli import main
from chirpim.recordings import open_recording
from chirpim.station.ping import Probe, Reading, Stamp, State
from chirpim.station.report import Report

STORED = Path(__file__).parent / "0.2.0"
NOTE = b"hello, ldpc"
PACKETS = json.loads((STORED / "packets.json").read_text())


def test_an_ldpc_recording_gives_its_file_and_the_same_listing(tmp_path, capsys):
    assert main(["rx", str(STORED / "ldpc.sigmf-meta"), "-o", f"{tmp_path}/note", "--json"]) == 0
    assert (tmp_path / "note").read_bytes() == NOTE
    now, then = json.loads(capsys.readouterr().out), json.loads((STORED / "ldpc.jsonl").read_text())
    assert now.keys() >= then.keys()
    for key in ("version", "start", "fec", "length", "payload_hex"):
        assert now[key] == then[key]


def test_the_same_command_writes_the_same_ldpc_frame(tmp_path):
    (tmp_path / "note.txt").write_bytes(NOTE)
    flags = "--sample-rate 250k --preset fastest --fec ldpc --format cs8 --gap 64"
    assert main(["tx", f"{tmp_path}/note.txt", f"{tmp_path}/again.sigmf-meta", *flags.split()]) == 0
    with open_recording(tmp_path / "again") as now, open_recording(STORED / "ldpc") as then:
        np.testing.assert_allclose(np.concatenate([*now]), np.concatenate([*then]), atol=1.5 / 128)


def test_a_rate_report_keeps_its_meaning():
    report = Report.unpack(bytes.fromhex(PACKETS["report"]))
    assert (report.name, report.duty_cycle, report.is_question) == (0x1234, 1 / 16, True)
    assert (report.heard, report.asked) == ({0x5678: (-10.5, 15), 0x9ABC: (7, 0)}, (0x5678,))


def test_a_ranging_stamp_is_read_and_written_alike():
    stamp = Stamp(State.TIMED, 0x4321, 0.125, 0.25, 1.5, 1.5000001, 2**-30)
    answer = Probe(True, 0x01020304, 7, 6, Reading(-3.5, -40.25, 750), stamp)
    assert Probe.unpack(bytes.fromhex(PACKETS["stamped_answer"])) == answer
    assert answer.pack(64).hex() == PACKETS["stamped_answer"]
