"""Refuse large or stray files among those that git tracks or has staged."""

import subprocess
import sys
from pathlib import Path, PurePosixPath

MAX_BYTES = 300_000  # history keeps a file for ever, in every clone

_TOP_FILES = {
    ".clang-format",
    ".gitignore",
    "CMakeLists.txt",
    "CONTRIBUTING.md",
    "LICENSE",
    "MANIFEST.md",
    "MANIFEST.yml",
    "README.md",
    "pyproject.toml",
}
# How the names in a folder may end; the deepest folder that is listed decides.
_ENDINGS = {
    ".ci": {""},
    "benchmarks": {".py", ".c", ".cc"},
    "cmake": {"", ".cmake", ".in", ".py"},
    "docs": {".md"},
    "docs/images": {".png", ".json"},
    "examples": {".grc", ".service"},
    "grc": {".yml"},
    "lib": {".cc", ".h"},
    "python": {".py", ".pyi", ".typed", ".json"},
    "scripts": {"", ".py", ".sh"},
    "tests": {".py", ".c", ".cc", ".h", ".xml"},
}
_STORED_FILES = ("tests/release/", "tests/link/vectors/")  # of any kind


def complaint(name: str, size: int) -> str | None:
    if size > MAX_BYTES:
        return f"has {size:,} bytes, and the limit is {MAX_BYTES:,}"
    path = PurePosixPath(name)
    if name in _TOP_FILES or name.startswith(_STORED_FILES) or path.name == ".gitignore":
        return None
    folder = next((str(parent) for parent in path.parents if str(parent) in _ENDINGS), None)
    if folder and path.suffix in _ENDINGS[folder]:
        return None
    return "is of no kind that belongs there; remove it, or list its kind in scripts/check_files.py"


def main() -> int:
    if not Path(".git").exists():
        print("Not a git checkout, so no file is tracked.")
        return 0
    listed = subprocess.run(["git", "ls-files", "-z"], stdout=subprocess.PIPE, check=True).stdout
    paths = [Path(name) for name in listed.decode(errors="replace").split("\0") if name]
    sizes = {path.as_posix(): path.stat().st_size if path.exists() else 0 for path in paths}
    faults = [f"{name} {text}" for name, size in sizes.items() if (text := complaint(name, size))]
    print("\n".join(faults) or f"{len(sizes)} tracked files are in place.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
