"""`chirpim ber` and the stage examples, through the real drivers."""

import json
import re
import shutil

import numpy as np
import pytest

from chirpim.study import SCHEMES, SymbolExperiment
from chirpim.study.records import read_points
from grcc import ROOT, run_python
from radios.test_examples import end, launch

pytestmark = pytest.mark.slow

TUNING = ("--frequency", "915M")
STRONG = {"pluto": ("--tx-gain", -30), "usrp": ("--tx-gain", 50)}


def finished(process):
    assert process.wait() == 0, process.err
    return process


def assert_as_simulated(record):
    """Within 0.4 dB of the simulator, as far as the point's own interval can tell."""
    known, rng = SymbolExperiment(scheme=record["scheme"]), np.random.default_rng(0)
    best, worst = (known.run(record["ebn0_db"] + db, 4000, rng).ber for db in (0.4, -0.4))
    margin = record["ber_high"] - record["ber_low"]  # four standard deviations
    assert best - margin < record["ber"] < worst + margin, record


@pytest.mark.parametrize(("kind", "schemes"), [("pluto", SCHEMES[:3]), ("usrp", SCHEMES[2:])])
def test_a_loopback_gives_the_simulators_rates_for_every_scheme(kind, schemes, bench, tmp_path):
    device, saved = bench.radio(kind), tmp_path / "points.json"
    flags = ("--scheme", *schemes, "--ebn0", 0, "--symbols", 1024, "--frame-symbols", 128)
    flags += ("--radio", device.radio, *TUNING, *STRONG[kind], "--csv", "-o", saved)
    ber = finished(bench.chirpim("ber", "--loopback", *flags))
    records = json.loads(saved.read_text())
    assert [record["scheme"] for record in records] == list(schemes)
    assert len(read_points(saved)) == len(ber.out.splitlines()) - 1 == len(schemes)
    for record in records:
        assert (record["trials"], record["missed_frames"]) == (1024, 0)
        assert record["ebn0_db"] == pytest.approx(0, abs=0.7)
        assert_as_simulated(record)
    assert re.findall(r"the peaks of (\S+) would pass full scale", ber.err) == ["dft-s-ofdm-im"]
    assert device.transmitter.peak <= 1


def test_two_ends_that_cannot_talk_back(bench):
    sender, listener = bench.radio("usrp", ppm=25), bench.radio("pluto", ppm=-25)
    frames = (*TUNING, "--frame-symbols", 64)
    rx = bench.chirpim("ber", "--receive", "--radio", listener.radio, *frames, "--json")
    rx.expect("waiting for the sender")
    sweep = ("--scheme", "rm", "linear", "--ebn0", "0,1", "--symbols", 640, "--gain", 0.1)
    finished(bench.chirpim("ber", "--send", "--radio", sender.radio, *frames, *sweep))
    records = json.loads(finished(rx).out)
    assert [record["scheme"] for record in records] == ["rm", "rm", "linear", "linear"]
    assert [record["gain"] for record in records] == pytest.approx([0.089, 0.1] * 2, abs=0.001)
    assert [record["trials"] for record in records] == [640] * 4

    link_snr = re.search(r"--link-snr (\S+)", rx.err)[1]
    rx = bench.chirpim("ber", "--receive", "--radio", listener.radio, *frames, "--json")
    rx.expect("waiting for the sender")
    sweep = ("--ebn0", "1,90", "--symbols", 1280, "--link-snr", link_snr)
    tx = finished(bench.chirpim("ber", "--send", "--radio", sender.radio, *frames, *sweep))
    (record,) = json.loads(finished(rx).out)
    assert "linear cannot reach an Eb/N0 over" in tx.err
    assert record["ebn0_db"] == pytest.approx(1, abs=0.7)
    assert_as_simulated(record)


def test_clipping_and_levels_out_of_reach_are_named(bench):
    device = bench.radio("pluto")
    flags = ("--radio", device.radio, *TUNING, "--tx-gain", -10, "--frame-symbols", 16)
    ber = finished(
        bench.chirpim("ber", "--loopback", *flags, "--ebn0", "-40,25,90", "--symbols", 64)
    )
    assert "the receiver clips" in ber.err
    assert "cannot reach an Eb/N0 under" in ber.err
    assert "cannot reach an Eb/N0 over" in ber.err
    assert float(ber.out.splitlines()[1].split()[1]) == pytest.approx(25, abs=0.5)
    assert {tuning.gain for tuning in device.transmitter.tunings} == {-10}


def test_with_no_air_it_simulates_the_radio_and_keeps_its_points_when_stopped(bench, tmp_path):
    flags = ("--ebn0", "0:100:0.5", "--symbols", 512, "-o", tmp_path / "points.json")
    ber = bench.chirpim("ber", "--loopback", "--radio", "sim", *flags, "-o", tmp_path / "ber.svg")
    ber.expect(r"0 of 2\n")
    assert ber.interrupt() == 130
    assert read_points(tmp_path / "points.json")[0][0].counts.trials == 512
    assert "simulated in AWGN (lines)" in (tmp_path / "ber.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--loopback",), "give --radio"),
        (("--loopback", "--radio", "pluto:ip:127.0.0.1"), "needs --frequency"),
        (("--loopback", "--radio", "sim", "--frame-symbols", 50000), "in memory; lower symbols"),
        (("--send", "--radio", "sim", "--json"), "the results are at the other end"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(flags, cause, bench):
    ber = bench.chirpim("ber", *flags)
    assert ber.wait() == 1
    assert cause in ber.err


@pytest.mark.parametrize("kinds", [("usrp", "pluto"), ("pluto", "usrp")], ids=" to ".join)
def test_bits_cross_from_stage_tx_to_stage_rx(kinds, bench, tmp_path):
    examples = (ROOT / f"examples/stage_{end}.grc" for end in ("tx", "rx"))
    run_python(tmp_path, shutil.which("grcc"), "-o", tmp_path, *examples)
    sender, listener = bench.radio(kinds[0], ppm=25), bench.radio(kinds[1], ppm=-25)
    rx = launch(bench, tmp_path / "stage_rx.py", "--device", listener.radio)
    tx = launch(bench, tmp_path / "stage_tx.py", "--device", sender.radio)
    rx.do(
        "wait_for(lambda: graph.meter.reading().frames >= 4 and 'BER' in graph._shown_label.text())"
    )
    rx.do("print('counted:', graph.meter.reading())")
    assert (end(rx), end(tx)) == (0, 0)
    assert re.search(r"counted: BER 0.00e\+00 .* 0 of \d+ frames missed", rx.out)
