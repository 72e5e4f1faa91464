import re
import runpy
import subprocess
import sys
from collections import deque
from pathlib import Path
from types import SimpleNamespace

SCRIPT = Path(__file__).parents[2] / "scripts/soak.py"


def test_a_short_soak_passes():
    flags = ["--packets", "600", "--restarts", "6", "--samples", "5000000"]
    flags += ["--growth-mb", "60"]  # a run this short is still warming up
    result = subprocess.run(
        [sys.executable, SCRIPT, *flags], capture_output=True, text=True, timeout=240
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.endswith("Passed\n")
    assert re.search(r"\d+ received, .*\d+ cut and received late", result.stdout)


def test_a_cut_frame_that_comes_after_the_next_is_counted_apart_and_only_once():
    soak = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
    audit = soak.Audit(deque([soak.Burst(0, 0, 50, 0, soak.CUT), soak.Burst(1, 50, 150, 0, None)]))
    for number in (1, 0, 0):
        audit.check({"start": 50, "rx_time": (0, 50 / soak.RATE)}, soak.payload_of(number))
    assert +audit.outcomes == {"received": 1, soak.LATE: 1}
    assert audit.faults == {"duplicated or out of order": 1}
