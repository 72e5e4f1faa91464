"""The lint stage refuses large and stray files."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts/check_files.py"


def check(folder, staged, untracked=()):
    subprocess.run(["git", "init", "-q", folder], check=True)
    for name, size in (staged | dict.fromkeys(untracked, 1)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(bytes(size))
    subprocess.run(["git", "add", "--force", *staged], cwd=folder, check=True)
    result = subprocess.run([sys.executable, SCRIPT], cwd=folder, capture_output=True, text=True)
    return result.returncode, result.stdout.splitlines()


def test_files_in_their_places_pass_and_so_do_a_users_untracked_ones(tmp_path):
    staged = {"README.md": 1, "docs/images/a.png": 300_000, "tests/release/9.0/a.cf32": 1}
    assert check(tmp_path, staged, ["a.cf32"]) == (0, ["3 tracked files are in place."])


def test_each_large_or_stray_file_is_named(tmp_path):
    stray = ["a.cf32", "docs/a.png", "examples/chat.py", "notes.md", "out/a.py", "tests/a.log"]
    status, lines = check(tmp_path, dict.fromkeys(stray, 1) | {"tests/release/9.0/a": 300_001})
    assert (status, [line.split()[0] for line in lines[:-1]]) == (1, stray)
    assert lines[-1] == "tests/release/9.0/a has 300,001 bytes, and the limit is 300,000"
