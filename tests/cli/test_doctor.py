# SPDX-License-Identifier: GPL-3.0-or-later
"""`chirpim doctor` on a sound installation, and on ones broken in the usual ways."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import chirpim
from chirpim._resources import MARKER_BLOCK, block_directory


@pytest.fixture
def doctor(tmp_path):
    """Runs the command with `files` ahead of everything on Python's path."""

    def run(files=(), **variables):
        for name, text in dict(files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        env = {**os.environ, "PYTHONPATH": path, "HOME": str(tmp_path), **variables}
        env.setdefault("PYTHONUSERBASE", str(Path.home() / ".local"))
        command = [sys.executable, "-m", "chirpim", "doctor"]
        result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=240)
        assert result.stderr == ""
        rows = re.findall(r"^(ok|note|problem) +(.{15})(.*)(?:\n +fix: (.*))?", result.stdout, re.M)
        assert all(fix for level, _, _, fix in rows if level != "ok")
        assert result.returncode == any(level == "problem" for level, *_ in rows)
        return {subject.strip(): f"{level}: {text} | {fix}" for level, subject, text, fix in rows}

    return run


def hide(*modules):
    return {"sitecustomize.py": f"import sys; sys.modules.update(dict.fromkeys({modules!r}))"}


def test_a_sound_installation_is_described_without_loading_a_driver(doctor, tmp_path):
    from gnuradio import gr

    watch = (
        "import sys\n"
        "def hook(event, args):\n"
        "    if event == 'import':\n"
        f"        with open({str(tmp_path / 'imports')!r}, 'a') as f: print(args[0], file=f)\n"
        "sys.addaudithook(hook)\n"
    )
    files = {"sitecustomize.py": watch, "plugins/libexampleSupport.so": ""}
    report = doctor(files, SOAPY_SDR_PLUGIN_PATH=str(tmp_path / "plugins"))
    assert sys.executable in report["Python"]
    assert report["NumPy"].startswith(f"ok: {np.__version__} in {np.__path__[0]}")
    assert report["GNU Radio"].startswith(f"ok: {gr.version()}")
    assert report["chirpim"].startswith(f"ok: {chirpim.__version__}")
    assert report["Blocks"].startswith("ok")
    assert str(block_directory()) in report["Block path"]
    assert report["UHD (USRP)"].startswith("ok")
    assert report["libiio"].startswith("ok")
    assert report["libad9361"].startswith("ok")
    assert "USB" in report["Pluto"] or "plugged in" in report["Pluto"]
    assert "example" in report["Soapy modules"]
    imported = (tmp_path / "imports").read_text()
    assert "gnuradio.gr" in imported
    assert not re.search("uhd|iio|soapy", imported, re.I)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (None, "is not in this Python"),
        ("raise ImportError('numpy.core.multiarray failed to import')", "pip uninstall numpy"),
        ("raise ImportError('libgnuradio-runtime.so: cannot open')", "libgnuradio-runtime.so"),
        ("import os; os.kill(os.getpid(), 9)", "crashes with signal 9"),
        ("def version(): return '3.8.5.0'", "3.8.5.0"),
    ],
)
def test_a_faulty_gnuradio_is_diagnosed(doctor, source, expected):
    files = {"gnuradio/__init__.py": ""} | ({"gnuradio/gr/__init__.py": source} if source else {})
    finding = doctor(files | hide("scipy", "sigmf", "matplotlib"))["GNU Radio"]
    assert finding.startswith("problem")
    assert expected in finding


def test_missing_packages_are_named_with_what_needs_them(doctor):
    report = doctor(hide("numpy", "sigmf"))
    assert report["NumPy"].startswith("problem: is missing")
    assert report["SigMF"].startswith("note: is missing (needed for SigMF recordings)")
    assert "pip install" in report["SigMF"]
    assert ("numpy<2" in report["SigMF"]) == np.__version__.startswith("1.")


def test_an_old_package_is_reported(doctor):
    metadata = {"scipy-1.9.3.dist-info/METADATA": "Name: scipy\nVersion: 1.9.3\n"}
    report = doctor(metadata | hide("gnuradio", "matplotlib"))
    assert report["SciPy"].startswith("problem: 1.9.3 is older than 1.10")


def test_kernels_built_for_another_python_are_reported(doctor, tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(chirpim.__file__).parent, tmp_path / "chirpim", ignore=unbuilt)
    (tmp_path / "chirpim/_kernels.cpython-39-x86_64-linux-gnu.so").touch()
    assert doctor()["chirpim"].startswith("problem: the C++ kernels do not load")


def test_what_would_trouble_companion_is_pointed_out(doctor, tmp_path):
    report = doctor(
        {f"old/{MARKER_BLOCK}": ""} | hide("gi", "iio"), GRC_BLOCKS_PATH=str(tmp_path / "old")
    )
    assert "python3-libiio" in report["libiio"]
    assert f"another installation's blocks in {tmp_path / 'old'}" in report["Block path"]
    assert report["GTK"].startswith("note: Companion cannot start")
