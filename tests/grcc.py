"""Companion's own compiler, with the checkout's block definitions."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run_python(folder, *arguments):
    """Run a script in `folder`, with no display and none of the user's settings."""
    settings = {"GRC_BLOCKS_PATH": ROOT / "grc", "HOME": folder, "QT_QPA_PLATFORM": "offscreen"}
    settings["PYTHONPATH"] = os.pathsep.join(sys.path)
    child = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert child.returncode == 0, child.stdout[-3000:] + child.stderr[-3000:]
    assert "Traceback" not in child.stderr
    return child.stdout


def compiled(flowgraph, folder):
    """The script that a .grc file becomes, whose ID must be its name."""
    run_python(folder, shutil.which("grcc"), "-o", folder, flowgraph)
    return folder / f"{flowgraph.stem}.py"
