"""`chirpim simulate`: its outputs, resuming, Ctrl-C and Dask."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from chirpim.cli import main
from chirpim.cli._simulate_options import levels
from chirpim.study import sweep

SMALL = ["--ebn0", "0,1", "--symbols", "200"]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "chirpim" / "sweeps"


@pytest.fixture
def simulate(capsys):
    def run(*arguments, status=0, where=("--workers", "1")):
        assert main(["simulate", *where, *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def batches(monkeypatch):
    """The levels of the batches run in this process."""
    seen, run_batch = [], sweep._run_batch
    monkeypatch.setattr(sweep, "_run_batch", lambda *a: seen.append(a[1]) or run_batch(*a))
    return seen


@pytest.mark.parametrize("scheme", ["linear", "sinusoidal", "dft-s-ofdm-im", "ofdm-im", "rm"])
def test_json_has_one_object_a_point(simulate, cache, scheme):
    flags = ["--channel", "eva", "--ebn0", "-3", "60", "--detector", "mmse", "--symbols", "100"]
    weak, strong = json.loads(simulate("--scheme", scheme, *flags, "--json").out)
    assert (weak["format_version"], weak["scheme"], weak["trials"]) == (1, scheme, 100)
    assert (weak["ebn0_db"], strong["ebn0_db"]) == (-3, 60)
    assert 0 < weak["ber_low"] < weak["ber"] < weak["ber_high"] < weak["bler"]
    assert strong["bler"] == 0 < strong["bler_high"]
    assert not list(cache.iterdir())


def test_every_output_holds_the_same_points(simulate, tmp_path):
    paths = [tmp_path / name for name in ("a.json", "a.CSV", "a.txt", "a.png", "a.svg")]
    flags = ["--scheme", "linear", "rm", "--snr", "-15,0", "--symbols", "200"]
    table = simulate(*flags, *(f"--output={path}" for path in paths)).out
    saved = json.loads(paths[0].read_text())
    rows = list(csv.DictReader(io.StringIO(paths[1].read_text())))
    assert [point["snr_db"] for point in saved] == [-15, 0, -15, 0]
    assert [(r["format_version"], float(r["ber"])) for r in rows] == [
        ("1", p["ber"]) for p in saved
    ]
    assert [int(row.split()[4]) for row in table.splitlines()[1:]] == [p["errors"] for p in saved]
    assert paths[2].read_text() == table
    assert paths[3].read_bytes().startswith(b"\x89PNG")
    assert "Reed-Muller" in paths[4].read_text()
    assert simulate(*flags, "--csv").out == paths[1].read_text()


def test_it_stops_on_an_error_count(simulate):
    (point,) = json.loads(simulate("--ebn0", "0", "--json").out)
    assert 200 <= point["errors"] < point["trials"] < 2000


def test_link_options_reach_the_experiment(simulate):
    flags = "--channel epa --doppler 20 --linewidth 2Hz --payload-bytes 5 --fec light --max-cfo 3"
    output = simulate("--packets", 3, "--ebn0", "-10,35", *flags.split(), "--json").out
    weak, strong = json.loads(output)
    assert (weak["loss"], strong["loss"], strong["wrong"]) == (1, 0, 0)
    names = ("doppler_hz", "linewidth_hz", "payload_bytes", "fec", "max_cfo_subcarriers")
    assert [weak[name] for name in names] == [20, 2, 5, "light", 3]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("8", [8]),
        ("-2:1", [-2, -1, 0, 1]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("1, 2.5dB,4:5,", [1, 2.5, 4, 5]),
        ("\N{MINUS SIGN}3", [-3]),
    ],
)
def test_levels_as_people_type_them(text, values):
    assert levels(text) == values


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--ebn0 0:2:10", 2, "START:STOP:STEP"),
        ("--ebn0 5:1", 2, "rising"),
        ("--ebn0 0:9:1e-9", 2, "more than 1000 points"),
        ("--ebn0 nan", 2, "is not like"),
        ("--ebn0 900", 1, "ebn0_db"),
        ("--symbols 0", 2, "not a count"),
        ("--doppler 5", 1, "--doppler needs --link"),
        ("--link --symbols 5", 1, "--symbols does not apply"),
        ("--link --scheme rm", 1, "no rm scheme"),
        ("--smoothness 2", 1, "needs --backoff"),
        ("--backoff inf", 1, "backoff_db"),
        ("--scheme rm --subcarriers 100", 1, "3·2^m"),
        ("-o plot.bmp", 1, "must end in"),
        ("-o /no/such/folder/a.csv", 1, "No such file"),
        ("--resume /no/such/folder/a.json", 1, "No such file"),
    ],
)
def test_mistakes_get_one_line_before_any_work(simulate, batches, arguments, status, message):
    (line,) = simulate(*arguments.split(), status=status).err.splitlines()
    assert message in line
    assert not batches


def test_an_interrupted_sweep_resumes_and_other_settings_are_kept_apart(
    simulate, batches, monkeypatch, cache, tmp_path
):
    whole = simulate(*SMALL, "--json").out
    (old := tmp_path / "old.csv").write_text("kept")
    run_batch = sweep._run_batch
    with monkeypatch.context() as patch:
        patch.setattr(
            sweep,
            "_run_batch",
            lambda *a: signal.default_int_handler(2, None) if a[1] else run_batch(*a),
        )
        assert "kept 1 finished point" in simulate(*SMALL, "-o", old, status=130).err
    assert old.read_text() == "kept"
    batches.clear()
    simulate(*SMALL, "--seed", "5")
    assert batches == [0, 1]
    batches.clear()
    assert simulate(*SMALL, "--json").out == whole
    assert batches == [1]
    assert not list(cache.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_sweep_can_be_extended(simulate, batches, tmp_path, encoding):
    path = tmp_path / "sweep.json"
    text = simulate(*SMALL, "--json").out.replace('"trials": 200', '"trials": 200.0')
    path.write_text(text, encoding, newline="\r\n")
    batches.clear()
    simulate("--symbols", "200", "--ebn0", "1,2", "--resume", path, "-o", path)
    assert batches == [2]
    assert [point["ebn0_db"] for point in json.loads(path.read_text())] == [0, 1, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seed": 0', '"seed": 1', "seed was 1, now 0"),
        ('"active": 2', '"active": 3', "active was 3, now 2"),
        ('"format_version": 1', '"format_version": 2', "format_version is 2"),
        ('"trials": 200', '"trials": 1', "more errors than trials"),
        ('"trials": 200', '"trials": "x"', "trials must be an integer"),
        ('"errors"', '"faults"', "has no errors"),
        ("]", "", "not a sweep saved as JSON"),
    ],
)
def test_a_file_that_does_not_match_is_refused_and_kept(simulate, tmp_path, old, new, message):
    path = tmp_path / "sweep.json"
    path.write_text(text := simulate(*SMALL, "--json").out.replace(old, new))
    assert message in simulate(*SMALL, "--resume", path, status=1).err
    assert path.read_text() == text


def test_a_cache_that_cannot_be_written_costs_only_a_warning(simulate, tmp_path):
    (tmp_path / "cache").write_text("a file")
    result = simulate(*SMALL, "--json")
    assert "--resume" in result.err
    assert len(json.loads(result.out)) == 2


@pytest.mark.parametrize("lines", [1, 2], ids=["while workers start", "while they work"])
def test_ctrl_c_ends_the_command_and_its_workers_quietly(lines):
    flags = "--ebn0 -5,30 --symbols 1e12 --errors 10 --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "chirpim", "simulate", *flags.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            for _ in range(lines):
                process.stdout.readline()
            time.sleep(0.1)
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=60)[1]  # the workers hold this pipe too
        finally:
            process.kill()
    assert process.returncode == 130
    assert all(line.startswith("chirpim: kept") for line in errors.splitlines())


def test_dask_gives_the_same_counts(simulate):
    distributed = pytest.importorskip("distributed")
    flags = ["--ebn0", "0,2", "--symbols", "2000", "--errors", "150", "--json"]
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = simulate(*flags, where=("--scheduler", cluster.scheduler_address)).out
        assert sum(w.state.executed_count for w in cluster.workers.values()) >= 4
    assert remote == simulate(*flags).out


def test_it_needs_no_gnu_radio():
    script = (
        "import sys; sys.modules.update(gnuradio=None, pmt=None, matplotlib=None);"
        "from chirpim.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    flags = ["simulate", "--packets", "1", "--ebn0", "20", "--workers", "1"]
    result = subprocess.run([sys.executable, "-c", script, *flags], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[1].split()[3:5] == ["1", "0"]


def test_the_link_takes_an_amplifier(capsys):
    def lost(preset, backoff):
        flags = f"--link --packets 10 --snr -10 --preset {preset} --backoff {backoff} --json"
        assert main(["simulate", *flags.split(), "--workers", "1"]) == 0
        return json.loads(capsys.readouterr().out)[0]["errors"]

    assert (lost("paper-ce", -10), lost("paper", 8)) == (0, 10)
