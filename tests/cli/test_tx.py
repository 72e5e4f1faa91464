import io
import json
import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from chirpim.cli import main
from chirpim.link import Transmitter
from chirpim.link.transfer import Splitter
from chirpim.waveform import Waveform

CHIRPIM = [sys.executable, "-m", "chirpim"]


@pytest.fixture(autouse=True)
def message(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "message").write_bytes(b"hello, world")


def test_the_recording_is_the_bursts_and_their_gaps(capsys):
    flags = "--chunk-size 5 --gap 7 --repeat 2 --fec strong --chirp sinusoidal"
    assert main(["tx", "message", "a.cf32", *flags.split()]) == 0
    transmitter, gap = Transmitter(Waveform("sinusoidal"), fec="strong"), np.zeros(7)
    with Splitter(io.BytesIO(b"hello, world"), chunk_size=5) as payloads:
        copy = [part for payload in payloads for part in (transmitter.burst(payload), gap)]
    expected = np.concatenate([gap, *copy, *copy])
    np.testing.assert_array_equal(np.fromfile("a.cf32", np.complex64), expected)
    assert f"12 bytes in 6 packets: wrote {len(expected):,} samples" in capsys.readouterr().err


def test_each_burst_has_its_lead_in_and_tail():
    flags = "--chunk-size 6 --gap 7 --sample-rate 1M --bandwidth 500k --lead-in 1e-3 --tail 0.002"
    assert main(["tx", "message", "a.cf32", *flags.split()]) == 0
    transmitter = Transmitter(Waveform(), sample_rate=1e6, bandwidth=500e3)
    with Splitter(io.BytesIO(b"hello, world"), chunk_size=6) as payloads:
        padded = [np.pad(transmitter.burst(payload), (1000, 2007)) for payload in payloads]
    expected = np.concatenate([np.zeros(7), *padded])
    np.testing.assert_array_equal(np.fromfile("a.cf32", np.complex64), expected)


@pytest.mark.parametrize("name", ["a.cs8", "a.bin --format cs8"])
def test_an_old_hackrf_transfer_plays_every_burst(name, capsys):
    assert main(["tx", "message", *name.split(), "--gap", "70000"]) == 0
    data = np.fromfile(name.split()[0], np.int8)
    transfers = len(data) // 262_144 - 3  # it drops the partial one, and three that are in flight
    assert data[: transfers * 262_144].any()
    assert not data[transfers * 262_144 :].any()
    assert f"wrote {len(data) // 2:,} samples" in capsys.readouterr().err


@pytest.mark.parametrize(("ending", "warned"), [("cu8", True), ("wav", False)])
def test_a_name_that_would_mislead_about_the_rate_gets_a_warning(ending, warned):
    command = [*CHIRPIM, "tx", "message", f"g001_433.92M_250k.{ending}", "--sample-rate", "1M"]
    result = subprocess.run(command, capture_output=True, timeout=60)
    assert (result.returncode, b"another sample rate" in result.stderr) == (0, warned)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent old.cf32", "absent: No such file"),
        (". old.cf32", "Is a directory"),
        ("old.cf32 ./old.cf32", "is the input"),
        ("message old.cf32 --deviation 999", "deviation"),
        ("message old.cf32 --gap 10000000000 --repeat 1000000", "MB are free"),
        ("message old.cf32 --bandwidth 125k", "--bandwidth needs --sample-rate"),
        ("message old.cf32 --tail 1", "--tail needs --sample-rate"),
        ("message old.cf32 --bandwidth 2M --sample-rate 2M", "at most 1.666 MHz"),
        ("message new.sigmf", "--sample-rate"),
        ("message -", "--format"),
        ("message .", "not a folder"),
    ],
)
def test_a_failure_changes_no_file(arguments, cause, tmp_path, capsys):
    (tmp_path / "old.cf32").write_bytes(b"precious")
    assert main(["tx", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err
    assert (tmp_path / "old.cf32").read_bytes() == b"precious"
    assert sorted(os.listdir()) == ["message", "old.cf32"]


def test_a_closed_pipe_ends_it_quietly():
    command = [*CHIRPIM, "tx", "message", "-", "--format", "cs8", "--repeat", "1000000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert len(child.stdout.read(100)) == 100
        child.stdout.close()
        assert (child.wait(60), child.stderr.read()) == (141, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_draft_behind(number):
    command = [*CHIRPIM, "tx", "message", "a.sigmf.xz", "--sample-rate", "1M", "--repeat", "2000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while len(os.listdir()) == 1 and child.poll() is None:
            time.sleep(0.01)
        child.send_signal(number)
        assert (child.wait(60), child.stderr.read()) == (128 + number, b"")
    assert os.listdir() == ["message"]


def test_a_long_burst_is_never_held_whole():
    command = f"tx message {os.devnull} --format cf32 --sample-rate 1M --bandwidth 125k"
    tracemalloc.start()
    try:
        assert main([*command.split(), "--preset", "farthest"]) == 0
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_repair_packets_mend_a_recording_whose_start_is_lost(capsys):
    assert main(["tx", "message", "a.cf32", "--chunk-size=5", "--repair=50%", "--repeat=2"]) == 0
    assert "in 10 packets" in capsys.readouterr().err
    samples = np.fromfile("a.cf32", np.complex64)
    samples[len(samples) * 35 // 100 : len(samples) * 72 // 100].tofile("b.cf32")
    assert main(["rx", "b.cf32", "--sample-rate=1M", "-o", "out"]) == 0
    assert re.findall(r"\[(.*)\]", capsys.readouterr().out) == [
        f"file repair {n}" for n in (5, 6, 7)
    ]
    assert Path("out").read_bytes() == b"hello, world"


@pytest.mark.parametrize("share", ["50", "-1%", "1001%", "5%%", "half", "nan"])
def test_an_unclear_share_of_repair_is_refused(share, capsys):
    assert main(["tx", "message", "a.cf32", f"--repair={share}"]) == 2
    assert "like 50%" in capsys.readouterr().err


def test_a_bare_message_is_the_whole_payload():
    assert main(["tx", "message", "a.cf32", "--bare", "--gap=0", "--repeat=2"]) == 0
    burst = Transmitter(Waveform()).burst(b"hello, world")
    np.testing.assert_array_equal(np.fromfile("a.cf32", np.complex64), np.tile(burst, 2))
    assert main(["rx", "a.cf32", "--sample-rate=1M", "--bare", "-o", "out"]) == 0
    assert Path("out").read_bytes() == b"hello, world"


@pytest.mark.parametrize(
    ("size", "flags", "cause"), [(0, [], "empty"), (4097, [], "longer"), (1, ["--repair=1"], "one")]
)
def test_what_cannot_be_one_bare_packet_is_refused(size, flags, cause, capsys):
    Path("message").write_bytes(bytes(size))
    assert main(["tx", "message", "a.cf32", "--bare", *flags]) == 1
    assert cause in capsys.readouterr().err
    assert not Path("a.cf32").exists()


@pytest.mark.parametrize("preset", ["dense", "paper-ce"])
def test_a_keyed_recording_names_its_preset_to_rx(preset, capsys):
    flags = f"--preset {preset} --sample-rate 1M --bandwidth 500k --gap 0 --keyed"
    assert main(["tx", "message", "a", *flags.split()]) == 1
    assert "--lead-in" in capsys.readouterr().err
    assert main(["tx", "message", "a", *flags.split(), "--lead-in", "0.01"]) == 0
    assert abs(np.fromfile("a.sigmf-data", np.complex64)[100:10_000]).min() > 0.3
    assert main(["rx", "a.sigmf-meta", "--json"]) == 0
    packet = json.loads(capsys.readouterr().out)
    assert (packet["preset"], packet["start"]) == (preset, pytest.approx(10_000, abs=2))
