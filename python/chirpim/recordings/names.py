"""What a recording's name says about it."""

import re
from pathlib import Path

from chirpim.recordings.encoding import Encoding

RAW = {
    "cf32": Encoding("f", 4),
    "cfile": Encoding("f", 4),
    "fc32": Encoding("f", 4),
    "cs16": Encoding("i", 2),
    "sc16": Encoding("i", 2),
    "cs8": Encoding("i", 1),
    "sc8": Encoding("i", 1),
    "cu8": Encoding("u", 1),
}
FORMATS = (*RAW, "wav")

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

# Whatever a file manager or a person adds around the name, such as " (1)", is allowed.
_GQRX = re.compile(r"gqrx_\d+_\d+_-?\d+_(\d+)_fc.*\.raw$", re.IGNORECASE)


def ending(path: Path, endings: tuple[str, ...]) -> str | None:
    """Which of `endings` the name has, in any letter case."""
    return next((end for end in endings if path.name.lower().endswith(end)), None)


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files named by either of them, or by their common stem."""
    own = ending(path, (META, DATA))
    stem = path.name[: -len(own)] if own else path.name

    def member(end: str) -> Path:
        if end == own:
            return path
        spellings = [path.with_name(stem + e) for e in (end, end.upper())]
        if not spellings[0].exists() and path.parent.is_dir():
            spellings += [p for p in path.parent.iterdir() if p.stem == stem and ending(p, (end,))]
        return next((p for p in spellings if p.exists()), spellings[0])

    return member(META), member(DATA)


def gqrx_rate(path: Path) -> float | None:
    match = _GQRX.search(path.name)
    return float(match[1]) if match else None


def checked_format(format: str | None) -> str | None:
    if format is not None and format.lower() not in FORMATS:
        raise ValueError(f"unknown format {format!r}; the formats are {', '.join(FORMATS)}")
    return format and format.lower()


def format_of(path: Path) -> str:
    """The format of a file that is not SigMF."""
    if gqrx_rate(path) is not None:
        return "cf32"
    if end := ending(path, tuple(f".{name}" for name in FORMATS)):
        return end[1:]
    raise ValueError(
        f"{path}: unknown type of recording; end the name in .sigmf-meta, .sigmf, .cf32, .cs16, "
        ".cs8, .cu8 or .wav, or give --format"
    )
