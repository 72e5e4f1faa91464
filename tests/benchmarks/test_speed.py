"""The speed benchmark still runs, and its figures agree with each other. Speed is not asserted."""

import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("gnuradio.gr")


def run(*names):
    command = [sys.executable, "-m", "benchmarks.speed", *names]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, capture_output=True, encoding="utf-8", timeout=280)


def test_chosen_rows_and_tables_are_measured():
    result = run("modulate", "packets", "delay")
    assert result.returncode == 0, result.stderr
    lines = [line.strip("| ").split(" | ") for line in result.stdout.splitlines()]
    rows = {label: cells for label, *cells in lines}
    assert "`demodulate`, `ml`" not in rows
    for label in ("`modulate`", "`Receiver`, packets"):
        rate, floors, floor = (float(cell.replace(",", "")) for cell in rows[label])
        # Each is a median of its own, and the floor moves with the machine's load.
        assert 1 / 3 < rate * floors * floor / 584 < 3
    assert rows["32 bytes"][0] == "0"  # no sample has to follow a frame


def test_an_unknown_name_is_refused():
    result = run("nonsense")
    assert result.returncode == 2
    assert "nonsense" in result.stderr
