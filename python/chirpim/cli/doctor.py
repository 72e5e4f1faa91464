# SPDX-License-Identifier: GPL-3.0-or-later
"""`chirpim doctor`: what this installation sees, and the fix for each problem.

Anything compiled is imported in a child process, because a broken library may crash. Radio
drivers are only looked for on disk: opening one would search the network for devices.
"""

import argparse
import ctypes.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from chirpim._requirements import REQUIREMENTS, installed_version
from chirpim._resources import MARKER_BLOCK, block_directory
from chirpim._version import __version__
from chirpim.cli._radio_checks import Finding, radios

_PACKAGE = Path(__file__).parents[1]
_REINSTALL = "build gr-chirpim again for this Python: scripts/build, pip or CMake"
_PROBE_SECONDS = 120
_NUMPY_CLASH = re.compile(r"NumPy 1\.x|_ARRAY_API|multiarray failed|numpy\.dtype size changed")
_DRIVERS = {"uhd": "UHD (USRP)", "iio": "IIO (Pluto)", "soapy": "Soapy"}


@dataclass(frozen=True)
class _Probe:
    ok: bool
    answer: str  # the last line printed, or of the error
    log: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with status 1 if there is a problem. It never opens a radio."


def run(args: argparse.Namespace) -> int:
    problems = 0
    for finding in _examine():
        print(f"{finding.level:8}{finding.subject:15}{finding.detail}", flush=True)
        if finding.fix:
            print(f"{'':23}fix: {finding.fix}", flush=True)
        problems += finding.level == "problem"
    print(f"\n{problems or 'No'} problem{'' if problems == 1 else 's'} found.")
    return 1 if problems else 0


def _examine() -> Iterator[Finding]:
    yield Finding("ok", "Python", f"{platform.python_version()} at {sys.executable}")
    yield from _packages()
    yield _kernels()
    gnuradio = _gnuradio()
    yield gnuradio
    if gnuradio.level == "ok":
        yield _blocks()
        yield _block_path()
        yield _gtk()
        drivers = list(_drivers())
        yield from drivers
        yield from radios({f.subject for f in drivers if f.level == "ok"} | {*_soapy_modules()})


def _probe(code: str, python: str = sys.executable) -> _Probe:
    """Run `code` in a child. A child of this Python gets this process's search path."""
    search_path = sys.path if python == sys.executable else None
    setup = f"sys.path[:] = {search_path!r}" if search_path else "del sys.path[0]"
    try:
        child = subprocess.run(
            [python, "-c", f"import sys; {setup}\n{code}"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return _Probe(False, getattr(error, "strerror", None) or "the import hangs")
    if child.returncode < 0:
        return _Probe(False, f"the import crashes with signal {-child.returncode}", child.stderr)
    output = child.stderr if child.returncode else child.stdout
    return _Probe(child.returncode == 0, output.strip().rpartition("\n")[2], child.stderr)


def _packages() -> Iterator[Finding]:
    for package in REQUIREMENTS:
        fault = package.fault()
        if not fault:
            probe = _probe(f"import {package.name} as m; print(m.__version__, 'in', *m.__path__)")
            if probe.ok:
                yield Finding("ok", package.title, probe.answer)
                continue
            fault = f"does not import: {probe.answer}"
        level: Literal["note", "problem"] = "problem" if package.essential else "note"
        detail = f"{fault} (needed for {package.needed_for})"
        yield Finding(level, package.title, detail, package.fix())


def _kernels() -> Finding:
    # With no extension built, the folder of type stubs imports in its place, empty.
    probe = _probe("from chirpim import _kernels; print(hasattr(_kernels, 'waveform'))")
    if probe.answer == "True":
        return Finding("ok", "chirpim", f"{__version__} in {_PACKAGE}")
    reason = "they are not built for this Python" if probe.ok else probe.answer
    return Finding("problem", "chirpim", f"the C++ kernels do not load: {reason}", _REINSTALL)


def _gnuradio() -> Finding:
    probe = _probe("from gnuradio import gr; print(gr.version(), 'in', *gr.__path__)")
    if probe.ok and re.match(r"v?3\.10\.", probe.answer):
        return Finding("ok", "GNU Radio", probe.answer)
    if probe.ok:
        return Finding("problem", "GNU Radio", probe.answer, "install GNU Radio 3.10")
    if _NUMPY_CLASH.search(probe.log):
        detail = f"was built for another NumPy than {installed_version('numpy')}"
        python = shlex.quote(sys.executable)
        fix = f"remove the NumPy that pip put over the system's: {python} -m pip uninstall numpy"
        return Finding("problem", "GNU Radio", detail, fix)
    if not re.search(r"No module named 'gnuradio'|cannot import name 'gr'", probe.answer):
        detail = f"does not import: {probe.answer}"
        return Finding("problem", "GNU Radio", detail, "install GNU Radio 3.10 again")
    detail = "is not in this Python (needed for the blocks, `loopback` and `companion`)"
    other = _companion_python()
    if other and _probe("from gnuradio import gr", other).ok:
        fix = f"{other} has it: install gr-chirpim in `{other} -m venv --system-site-packages DIR`"
    else:
        fix = "install GNU Radio 3.10, which pip does not offer (Debian: sudo apt install gnuradio)"
    return Finding("problem", "GNU Radio", detail, fix)


def _companion_python() -> str | None:
    """The interpreter on the first line of the stock Companion."""
    companion = shutil.which("gnuradio-companion")
    if not companion:
        return None
    with open(companion, errors="replace") as script:
        match = re.match(r"#! *(?:\S*env +)?(\S*python\S*)", script.readline(1024))
    return shutil.which(match[1]) if match else None


def _blocks() -> Finding:
    probe = _probe("from gnuradio import chirpim; chirpim.packet_rx")
    if probe.ok:
        return Finding("ok", "Blocks", "`from gnuradio import chirpim` works")
    return Finding("problem", "Blocks", f"do not import: {probe.answer}", _REINSTALL)


def _block_path() -> Finding:
    try:
        ours = block_directory()
    except FileNotFoundError:
        return Finding("problem", "Block path", "the block definitions are missing", _REINSTALL)
    probe = _probe(
        "import os; from gnuradio import gr; from gnuradio.grc.core.Config import Config\n"
        "print(os.pathsep.join(Config(version=gr.version(), prefs=gr.prefs()).block_paths))"
    )
    if not probe.ok:
        detail = f"Companion does not import: {probe.answer}"
        return Finding("note", "Block path", detail, "install GNU Radio Companion")
    folders = [Path(folder) for folder in probe.answer.split(os.pathsep) if folder]
    copies = list(dict.fromkeys(f.resolve() for f in folders if (f / MARKER_BLOCK).exists()))
    fix = "start Companion with `chirpim companion`, or install gr-chirpim with CMake"
    if not copies:
        detail = f"the stock Companion searches {probe.answer}, but the blocks are in {ours}"
        return Finding("note", "Block path", detail, fix)
    if others := [copy for copy in copies if copy != ours.resolve()]:
        detail = f"Companion finds another installation's blocks in {others[0]}; ours are in {ours}"
        return Finding("note", "Block path", detail, "uninstall the one you do not use")
    python = _companion_python()
    if python and not _probe("from gnuradio import chirpim", python).ok:
        detail = f"the stock Companion lists the blocks, but its {python} cannot import them"
        return Finding("problem", "Block path", detail, fix)
    return Finding("ok", "Block path", f"{probe.answer} (the blocks are in {ours})")


def _gtk() -> Finding:
    probe = _probe("import gi; gi.require_versions({'Gtk': '3.0', 'PangoCairo': '1.0'})")
    if probe.ok:
        return Finding("ok", "GTK", "version 3 is there for Companion")
    fix = "install GTK 3 for Python (Debian: sudo apt install python3-gi-cairo gir1.2-gtk-3.0)"
    return Finding("note", "GTK", f"Companion cannot start: {probe.answer}", fix)


def _drivers() -> Iterator[Finding]:
    for name, title in _DRIVERS.items():
        probe = _probe(
            "from importlib.util import find_spec\n"
            f"print(*find_spec('gnuradio.{name}').submodule_search_locations)"
        )
        if probe.ok:
            yield Finding("ok", title, probe.answer)
        else:
            fix = f"install a GNU Radio built with gr-{name} (Debian's gnuradio package has it)"
            yield Finding("note", title, f"GNU Radio has no gr-{name}", fix)
    probe = _probe("from importlib.util import find_spec; print(find_spec('iio').origin)")
    if probe.ok:
        yield Finding("ok", "libiio", probe.answer)
    else:
        fix = "install libiio's Python module (Debian: sudo apt install python3-libiio)"
        yield Finding("note", "libiio", "is not in this Python (needed for a Pluto)", fix)
    if library := ctypes.util.find_library("ad9361"):
        yield Finding("ok", "libad9361", library)
    else:
        fix = "install it (Debian: sudo apt install libad9361-0)"
        yield Finding("note", "libad9361", "is missing (needed for a Pluto)", fix)
    if modules := _soapy_modules():
        yield Finding("ok", "Soapy modules", ", ".join(modules))
    else:
        fix = "install your radio's (Debian: sudo apt install soapysdr-module-hackrf, -rtlsdr, ...)"
        yield Finding("note", "Soapy modules", "none (needed for the Soapy blocks)", fix)


def _soapy_modules() -> list[str]:
    folders = [Path(f) for f in os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep) if f]
    for prefix in ("/usr", "/usr/local", os.environ.get("SOAPY_SDR_ROOT", sys.base_prefix)):
        for libraries in ("lib*", "lib/*-linux-*"):
            folders += Path(prefix).glob(f"{libraries}/SoapySDR/modules*")
    names = (module.stem for folder in folders for module in folder.glob("*.so"))
    return sorted({name.removeprefix("lib").removesuffix("Support") for name in names})
