"""The samples on the Python API and channel pages run, and their assertions hold."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["python-api.md", "channels.md", "several.md"])
def test_the_samples_run(page):
    samples = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert samples
    for sample in samples:
        exec(compile(sample, page, "exec"), {})
