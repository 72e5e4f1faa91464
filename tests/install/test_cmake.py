# SPDX-License-Identifier: GPL-3.0-or-later
"""Configuring, installing and uninstalling, always under a temporary prefix."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import chirpim

ROOT = Path(__file__).parents[2]


def run(*command, check=True, cwd=None, **variables):
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    elsewhere = [folder for folder in inherited if not Path(folder, "chirpim").exists()]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(elsewhere), **variables}
    result = subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=240)
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def installed(tmp_path):
    """An installed prefix, and the list of what was put there."""
    build = os.environ.get("CHIRPIM_BUILD_DIR") or pytest.skip("run by scripts/test and ctest")
    cache = Path(build, "CMakeCache.txt").read_text()
    prefix = cache.split("CMAKE_INSTALL_PREFIX:PATH=")[1].splitlines()[0]
    # Naming the component keeps the manifest of a real installation from being overwritten.
    run("cmake", "--install", build, "--component", "Unspecified", DESTDIR=str(tmp_path))
    return Path(f"{tmp_path}{prefix}"), Path(build, "install_manifest_Unspecified.txt")


def test_an_installation_is_whole_works_and_uninstalls(installed, tmp_path):
    prefix, manifest = installed
    command = prefix / "bin/chirpim"
    blocks = prefix / "share/gnuradio/grc/blocks"
    assert files_in(blocks) == files_in(ROOT / "grc")
    examples = {path.name for path in (prefix / "share/gnuradio/examples/chirpim").glob("*.grc")}
    assert examples == {path.name for path in (ROOT / "examples").glob("*.grc")}
    assert not list(tmp_path.rglob("gnuradio/__init__.py"))  # it would hide GNU Radio's own

    assert run(command, "--version").stdout.split() == ["chirpim", chirpim.__version__]
    report = run(command, "doctor", check=False).stdout
    assert f"{chirpim.__version__} in {tmp_path}" in report
    assert str(blocks) in report
    sent, received = tmp_path / "sent", tmp_path / "received"
    sent.write_bytes(bytes(range(256)))
    run(command, "loopback", sent, "-o", received, cwd=tmp_path)
    assert received.read_bytes() == sent.read_bytes()

    neighbour = blocks / "other_module.block.yml"
    neighbour.touch()
    script = ROOT / "cmake/uninstall.cmake"
    run("cmake", f"-DMANIFEST={manifest}", "-P", script, DESTDIR=str(tmp_path))
    assert {tmp_path / path for path in files_in(tmp_path)} == {sent, received, neighbour}
    assert not list(tmp_path.rglob("chirpim"))


@pytest.mark.parametrize(("package", "configures"), [("sigmf", True), ("scipy", False)])
def test_configuring_names_a_missing_package(tmp_path, package, configures):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.modules[{package!r}] = None")
    options = ["-S", ROOT, "-B", tmp_path / "build", f"-DPython_EXECUTABLE={sys.executable}"]
    if not shutil.which("make"):
        options += ["-G", "Ninja"]
    result = run("cmake", *options, check=False, PYTHONPATH=str(tmp_path))
    assert f"{package} is missing" in result.stderr
    assert (result.returncode == 0) == configures


def test_the_python_with_gnuradio_is_found_behind_another(tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    path = f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"
    found = run("sh", ROOT / "cmake/find-python", PATH=path).stdout.strip()
    assert run(found, "-c", "from gnuradio import gr; print(gr.version())").stdout.startswith("3.")


def test_a_prefix_that_python_does_not_search_is_reported(tmp_path):
    layout = ROOT / "cmake/python_layout.py"
    assert run(sys.executable, layout, tmp_path, check=False).returncode == 1
    folder = run(sys.executable, layout, sys.prefix).stdout.strip()
    assert Path(sys.prefix, folder).resolve() in {Path(entry).resolve() for entry in sys.path}
