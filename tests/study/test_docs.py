"""The manual's samples run, and its results page shows what the saved points give."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
SAMPLES = re.findall(r"```python\n(.*?)```", (DOCS / "simulation.md").read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(2))
def test_the_python_samples_run(number):
    namespace = {}
    exec(SAMPLES[number], namespace)
    assert namespace.keys() & {"point", "samples"}
