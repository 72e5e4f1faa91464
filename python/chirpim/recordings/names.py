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
    "cu16": Encoding("u", 2),
    "cs32": Encoding("i", 4),
    "cf64": Encoding("f", 8),
}
FORMATS = (*RAW, "wav")

_FORMAT_OF_ENDING = {f".{name}": name for name in FORMATS} | {
    ".c8": "cs8",
    ".c16": "cs16",
    ".fc64": "cf64",
    # Universal Radio Hacker counts the bits of I and Q together.
    ".complex": "cf32",
    ".complex16s": "cs8",
    ".complex16u": "cu8",
    ".complex32s": "cs16",
    ".complex32u": "cu16",
}

META, DATA = ".sigmf-meta", ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

# Whatever a file manager or a person adds around the name, such as " (1)", is allowed.
_GQRX = re.compile(r"gqrx_\d+_\d+_-?\d+_(\d+)_fc.*\.raw$", re.IGNORECASE)
# rtl_433 writes g001_433.92M_250k. With no frequency before it, 250k could be a bandwidth.
_RTL_433_RATE = re.compile(r"\dm(?:hz)?_([\d.]+)(k)(?![a-z])")
# Universal Radio Hacker writes "_" for the decimal point: 915MHz-2_4MSps.
_URH_RATE = re.compile(r"hz-(\d+)_(\d+[kmg]sps)")
# A short number just before is caught too: 2_4Msps may be 2.4 MS/s, or take 2 at 4 MS/s.
# There is no such doubt before a number with its own point, or one written out in full.
_SHORT_NUMBER = r"(?<![a-z\d.,])\d{1,3}_(?!\d+\.|[1-9]\d{3,} ?sps)"
_RATE = re.compile(rf"((?:{_SHORT_NUMBER})?\d[\d.,]*(?:e\d+)?) ?([kmg]?)sps(?![a-z])")
_MIN_NAMED_RATE = 1000  # below it, "sps" counts the samples in a symbol
_EXPONENTS = {"": "", "k": "e3", "m": "e6", "g": "e9"}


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


def rate_of(path: Path) -> float | None:
    """The sample rate, if the name states one beyond doubt."""
    name = _URH_RATE.sub(r"hz-\1.\2", path.name.lower())
    rates = {_number(*found) for found in _RATE.findall(name) or _RTL_433_RATE.findall(name)}
    rate = gqrx_rate(path) or (rates.pop() if len(rates) == 1 else 0)
    return rate if rate >= _MIN_NAMED_RATE else None


def _number(digits: str, prefix: str) -> float:
    """0 for what is not plainly one number."""
    try:
        return float(digits.replace(",", ".").replace("_", " ") + _EXPONENTS[prefix])
    except ValueError:
        return 0


def checked_format(format: str | None) -> str | None:
    if format is not None and format.lower() not in FORMATS:
        raise ValueError(f"unknown format {format!r}; the formats are {', '.join(FORMATS)}")
    return format and format.lower()


def _stated_format(path: Path) -> str | None:
    if gqrx_rate(path) is not None:
        return "cf32"
    return _FORMAT_OF_ENDING.get(ending(path, tuple(_FORMAT_OF_ENDING)) or "")


def stated_encoding(path: Path) -> Encoding | None:
    """The sample type, if the name is that of a raw file."""
    return RAW.get(_stated_format(path) or "")


def format_of(path: Path) -> str:
    """The format of a file that is not SigMF."""
    if format := _stated_format(path):
        return format
    raise ValueError(
        f"{path}: unknown type of recording; end the name in .sigmf-meta, .sigmf, .cf32, .cs16, "
        ".cs8, .cu8 or .wav, or give --format"
    )
