"""Runs the manual's Python samples. One that a `text` fence follows must print just that."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\s*```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/first-flowgraph.md", "docs/on-the-air.md", "docs/scheme.md"]
)
def test_the_samples_run(page, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    samples = SAMPLE.findall(text)
    assert len(samples) == text.count("```python") > 0
    for code, output in samples:
        result = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=120
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"
        if output:
            printed = [line for line in result.stdout.splitlines() if " :info: " not in line]
            assert printed == output.splitlines()
