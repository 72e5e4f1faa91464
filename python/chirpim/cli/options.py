"""Options and value types that several commands share."""

import argparse
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chirpim.waveform import Waveform

_QUANTITY = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([kmg]?)(?:hz|s/s|sps|s)?", re.IGNORECASE
)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}

_WAVEFORM_FLAGS: dict[str, dict[str, Any]] = {
    "chirp": {"choices": ("linear", "sinusoidal", "none"), "help": "shape (default: linear)"},
    "subcarriers": {"type": int, "metavar": "M", "help": "subcarriers (default: 384)"},
    "deviation": {"type": float, "metavar": "D", "help": "sweep in subcarriers (default: 300)"},
    "active": {"type": int, "metavar": "L", "help": "chirps in each symbol (default: 2)"},
    "psk_order": {"type": int, "metavar": "H", "help": "phases of each chirp (default: 4)"},
    "fft_size": {"type": int, "metavar": "N", "help": "samples in a symbol (default: 512)"},
    "cp_length": {"type": int, "metavar": "CP", "help": "samples in its prefix (default: 72)"},
}


def frequency(text: str) -> float:
    """Argument type: hertz of either sign, typed as -250000, -2.5e5, -250k or -250kHz."""
    match = _QUANTITY.fullmatch(text.strip().replace("_", "").replace("\N{MINUS SIGN}", "-"))
    value = float(Decimal(match[1]).scaleb(_EXPONENTS[match[2].lower()])) if match else math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 2400000, 2.4e6 or 2.4M")
    return value


def rate(text: str) -> float:
    """Argument type: samples a second, typed as 2400000, 2.4e6, 2.4M or 2.4MS/s."""
    value = frequency(text)
    if not 1 <= value <= 1e12:
        raise argparse.ArgumentTypeError(f"a rate must be from 1 to 1e12, not {text}")
    return value


def integer(low: int, high: int) -> Callable[[str], int]:
    """Argument type: a whole number from `low` to `high`."""

    def parse(text: str) -> int:
        if not re.fullmatch(r"\s*[-+]?\d{1,30}\s*", text) or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def add_waveform_arguments(parser: argparse.ArgumentParser, *, chirp: bool = True) -> None:
    """Add a flag for each parameter of `Waveform`; `chirp=False` leaves out --chirp."""
    group = parser.add_argument_group("waveform")
    for name, options in _WAVEFORM_FLAGS.items():
        if chirp or name != "chirp":
            group.add_argument(f"--{name.replace('_', '-')}", **options)


def waveform_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Waveform` that the user typed."""
    return {name: v for name in _WAVEFORM_FLAGS if (v := getattr(args, name, None)) is not None}


def waveform(args: argparse.Namespace) -> "Waveform":
    """The default waveform, changed by the flags that the user typed."""
    from chirpim.waveform import Waveform

    return Waveform(**waveform_options(args))


def add_transfer_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --fec and --chunk-size, for the commands that send a file."""
    from chirpim.link import FEC_LEVELS, MAX_PAYLOAD, transfer

    parser.add_argument(
        "--fec", choices=FEC_LEVELS, default="standard", help="code strength (default: standard)"
    )
    parser.add_argument(
        "--chunk-size",
        type=integer(1, MAX_PAYLOAD - transfer.HEADER_SIZE),
        default=transfer.DEFAULT_CHUNK_SIZE,
        metavar="BYTES",
        help="bytes of the file in each packet (default: %(default)s)",
    )
