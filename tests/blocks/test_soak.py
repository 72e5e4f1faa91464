import subprocess
import sys
from pathlib import Path


def test_a_short_soak_passes():
    script = Path(__file__).parents[2] / "scripts/soak.py"
    flags = ["--packets", "600", "--restarts", "6", "--samples", "5000000"]
    flags += ["--growth-mb", "60"]  # a run this short is still warming up
    result = subprocess.run(
        [sys.executable, script, *flags], capture_output=True, text=True, timeout=240
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.endswith("Passed\n")
