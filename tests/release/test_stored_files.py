"""Files that release 0.1.0 (commit 76886e8) wrote still open whole. They are never written again.

Its frames are in tests/link/vectors.
"""

import json
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pmt
import pytest

from chirpim import Waveform
from chirpim.cli import main
from chirpim.recordings import open_recording
from flowgraphs import post, run
from grcc import compiled, run_python

STORED = Path(__file__).parent / "0.1.0"
SMALL = Waveform("sinusoidal", 24, 12, fft_size=32, cp_length=4)
SMALL_FLAGS = "--chirp sinusoidal --subcarriers 24 --deviation 12 --fft-size 32 --cp-length 4"
CUSTOM = Waveform([1, 1j, -1, 0.5 - 0.25j], 4, 3, 1, 8, 8, 1)
NOTE = b"hello, world"


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_waveforms():
    stored = json.loads(Path("waveforms.json").read_text())
    assert [Waveform.from_dict(values) for values in stored] == [Waveform(), SMALL, CUSTOM]
    assert pickle.loads(Path("waveforms.pickle").read_bytes()) == [Waveform(), SMALL, CUSTOM]


@pytest.mark.parametrize("recording", ["note.sigmf-meta", "note.sigmf.gz"])
def test_a_recording_gives_its_file_and_the_same_listing(recording, capsys):
    assert main(["rx", recording, "-o", "note.txt", "--json"]) == 0
    assert Path("note.txt").read_bytes() == NOTE
    listed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    stored = [json.loads(line) for line in Path("note.jsonl").read_text().splitlines()]
    for now, then in zip(listed, stored, strict=True):
        assert now.keys() >= then.keys()
        for key in ("version", "start", "start_s", "fec", "length", "payload_hex", "text"):
            assert now[key] == then[key]


def test_the_same_command_writes_the_same_recording():
    Path("note.txt").write_bytes(NOTE)
    flags = f"--sample-rate 250k --chunk-size 8 --gap 64 --format cs8 {SMALL_FLAGS}"
    assert main(["tx", "note.txt", "again.sigmf-meta", *flags.split()]) == 0
    with open_recording("again") as now, open_recording("note") as then:
        assert (
            (now.sample_rate, now.waveform) == (then.sample_rate, then.waveform) == (250e3, SMALL)
        )
        np.testing.assert_allclose(np.concatenate([*now]), np.concatenate([*then]), atol=1.5 / 128)


@pytest.mark.parametrize(
    ("sweep", "flags"),
    [
        ("symbols.json", "--scheme linear rm --channel eva --ebn0 4,6 --symbols 50"),
        ("packets.json", "--link --ebn0 4 --packets 4"),
    ],
)
def test_a_saved_sweep_is_resumed_with_nothing_measured_again(sweep, flags, capsys):
    stored = json.loads(Path(sweep).read_text())
    assert main(["simulate", *flags.split(), "--resume", sweep, "--json", "--workers", "1"]) == 0
    printed = capsys.readouterr()
    assert f"{len(stored)} finished point" in printed.err
    for now, then in zip(json.loads(printed.out), stored, strict=True):
        del then["format_version"]
        assert {key: now.get(key, "gone") for key in then} == pytest.approx(then)


def test_the_stage_example_gives_the_papers_error_rate(tmp_path):
    script = compiled(STORED / "stage_loopback.grc", tmp_path)
    printed = run_python(tmp_path, script, "--symbols", "5000")
    wrong, total = map(int, re.search(r"(\d+) of (\d+) bits wrong", printed).groups())
    assert total == 5000 * 20
    assert 1e-4 < wrong / total < 4e-3  # 1e-3, from about 18 wrong symbols


def test_a_flowgraph_of_the_other_blocks_gives_the_same_messages(tmp_path):
    flowgraph = runpy.run_path(str(compiled(STORED / "packets.grc", tmp_path)))["packets"]()
    assert (flowgraph.paper, flowgraph.custom) == (Waveform(), CUSTOM)
    flowgraph.tx.send(b"hello")
    post(flowgraph.tx, "in", pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(4097, 0)))
    flowgraph.tx.finish()
    run(flowgraph)

    def first(store):
        message = store.get_message(0)
        return pmt.to_python(pmt.car(message)) or {}, pmt.to_python(pmt.cdr(message))

    metadata, payload = first(flowgraph.out)
    assert (bytes(payload), metadata["start"], metadata["fec"]) == (b"hello", 0, "strong")
    assert metadata.keys() >= {"snr_db", "level_db", "cfo_hz", "clock_ppm", "corrected_symbols"}
    assert first(flowgraph.dropped)[0]["reason"] == "size"
    assert len(first(flowgraph.detector)[1]) == len(first(flowgraph.channel)[1]) == 384
    counts, values = first(flowgraph.counters)
    assert counts.keys() >= {"samples", "packets", "failures"}
    assert len(values) == 2
    assert {str(tag.key) for tag in flowgraph.sent.tags()} >= {"tx_sob", "tx_eob", "packet_len"}
    assert flowgraph.decided.data() == [1, 0] * 50
