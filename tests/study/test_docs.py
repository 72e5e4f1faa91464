"""The manual's samples run, and its results page shows what the saved points give."""

import re
from pathlib import Path

import pytest

from chirpim.study import sweep
from chirpim.study.checkpoint import Checkpoint
from chirpim.study.figures import claims, curves

DOCS = Path(__file__).parents[2] / "docs"
SAMPLES = re.findall(r"```python\n(.*?)```", (DOCS / "simulation.md").read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(2))
def test_the_python_samples_run(number):
    namespace = {}
    exec(SAMPLES[number], namespace)
    assert namespace.keys() & {"point", "samples"}


@pytest.mark.slow
def test_the_results_page_holds_the_tables_of_its_saved_points(monkeypatch):
    monkeypatch.setattr(sweep, "_run_batch", lambda *_: pytest.fail("a point is not saved"))
    settings = [curve.settings(curves.FULL) for curve in curves.all_curves()]
    checkpoint = Checkpoint(DOCS / "images" / "paper-points.json", settings)
    results = curves.measure(curves.FULL, checkpoint, None, 1, lambda: None)
    page = (DOCS / "paper-results.md").read_text("utf-8")
    for table in claims.tables(results, curves.FULL).split("\n\n"):
        assert table in page
