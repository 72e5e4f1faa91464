"""The samples on the Python API page run, and their assertions hold."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python-api.md"


def test_the_samples_run():
    samples = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    assert samples
    for sample in samples:
        exec(compile(sample, str(PAGE), "exec"), {})
