# SPDX-License-Identifier: GPL-3.0-or-later
"""scripts/test must not pass by skipping, or by testing another build."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def run_pytest(folder, source, *options, build=""):
    tests = Path(__file__).parents[1]
    shutil.copy(tests / "conftest.py", folder)
    (folder / "test_it.py").write_text(f"import pytest\n{source}\ndef test_other(): pass\n")
    command = [sys.executable, "-m", "pytest", "-o", f"pythonpath={tests}", *options]
    env = {**os.environ, "CHIRPIM_BUILD_DIR": build}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "source", ["def test_it(): pytest.skip('no radio')", "pytest.importorskip('no_radio')"]
)
def test_a_skip_fails_only_when_forbidden(tmp_path, source):
    assert "1 skipped" in run_pytest(tmp_path, source).stdout
    strict = run_pytest(tmp_path, source, "--forbid-skips")
    assert strict.returncode != 0
    assert "--forbid-skips: Skipped" in strict.stdout


def test_kernels_from_another_build_are_refused(tmp_path):
    result = run_pytest(tmp_path, "", build=str(tmp_path))
    assert result.returncode != 0
    assert "are not those of" in result.stderr
