"""The examples as Companion shows them."""

import pytest
import yaml

from grcc import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
CANVAS = 1370, 725  # of a window of 1,600 by 1,000, less the block tree and the console
LAST_BLOCK = 150, 70  # what lies at the edges is small


@pytest.fixture(params=EXAMPLES, ids=lambda path: path.stem)
def blocks(request):
    return yaml.safe_load(request.param.read_text("utf-8"))["blocks"]


def test_it_fits_a_window_of_1600_by_1000(blocks):
    for axis in (0, 1):
        furthest = max(block["states"]["coordinate"][axis] for block in blocks)
        assert furthest + LAST_BLOCK[axis] <= CANVAS[axis]


def test_a_probe_stops_feeding_its_label_before_the_window_is_deleted(blocks):
    last_words = [b["parameters"].get("code", "") for b in blocks if b["id"] == "snippet"]
    for probe in (b["name"] for b in blocks if b["id"] == "variable_function_probe"):
        assert f"self.set_{probe} = lambda value: None" in "\n".join(last_words)
