"""Options and value types that several commands share."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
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
    """Argument type: samples a second or a width in hertz, typed as 2.4e6, 2.4M or 2.4MS/s."""
    value = frequency(text)
    if not 1 <= value <= 1e12:
        raise argparse.ArgumentTypeError(f"it must be from 1 to 1e12, not {text}")
    return value


def integer(low: int, high: int) -> Callable[[str], int]:
    """Argument type: a whole number from `low` to `high`."""

    def parse(text: str) -> int:
        if not re.fullmatch(r"\s*[-+]?\d{1,30}\s*", text) or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def number(low: float, high: float) -> Callable[[str], float]:
    """Argument type: a number from `low` to `high`."""

    def parse(text: str) -> float:
        try:
            if low <= (value := float(text.replace("\N{MINUS SIGN}", "-"))) <= high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low} to {high}")

    return parse


def _repair_share(text: str) -> float:
    """Argument type: 50%, or 0.5. A bare number over 1 could be meant either way."""
    from chirpim.link.transfer import MAX_REPAIR

    digits, percent, rest = text.strip().partition("%")
    with suppress(argparse.ArgumentTypeError):
        if not rest:
            return number(0, 100 * MAX_REPAIR)(digits) / 100 if percent else number(0, 1)(digits)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a share from 0% to {MAX_REPAIR:.0%}, like 50%"
    )


def add_waveform_arguments(
    parser: argparse.ArgumentParser, *, chirp: bool = True, auto: bool = False
) -> None:
    """Add --preset and a flag for each parameter of `Waveform`, but --chirp only if `chirp`.

    With `auto`, the preset can be "auto", and the command reads `waveforms`.
    """
    from chirpim.waveform import ALL_PRESETS

    group = parser.add_argument_group(
        "waveform", "A default that cannot work with the values given follows them."
    )
    group.add_argument(
        "--preset",
        type=str.lower,
        choices=(*ALL_PRESETS, "auto") if auto else ALL_PRESETS,
        metavar="NAME",
        help=f"a named waveform, which the flags below change: {', '.join(ALL_PRESETS)} "
        "(default: paper); see 'chirpim plan'"
        + ("; auto is fastest to farthest at once" if auto else ""),
    )
    for name, options in _WAVEFORM_FLAGS.items():
        if chirp or name != "chirp":
            group.add_argument(f"--{name.replace('_', '-')}", **options)


def waveform_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Waveform` that the user typed, or chose by a preset."""
    from chirpim.waveform import presets

    typed = {name: v for name in _WAVEFORM_FLAGS if (v := getattr(args, name, None)) is not None}
    if args.preset is None:
        return typed
    values = presets.fitted(presets.values(args.preset), typed)
    return {name: value for name, value in values.items() if hasattr(args, name)}


def waveform(args: argparse.Namespace, stated: "Waveform | None" = None) -> "Waveform":
    """The waveform for a link: the one `stated`, or the default, changed by the user's flags."""
    from chirpim.link.frame import kernel_layout
    from chirpim.waveform.parameters import Waveform, changed
    from chirpim.waveform.presets import deviation_for

    wf = changed(stated or Waveform(), waveform_options(args))
    try:
        kernel_layout(wf)
    except ValueError:  # a sweep that suits symbols can be too narrow for packets
        if args.subcarriers is not None and args.deviation is None:
            return changed(wf, {"deviation": deviation_for(wf.subcarriers)})
    return wf


def waveforms(args: argparse.Namespace, stated: "Waveform | None" = None) -> "tuple[Waveform, ...]":
    """The waveforms to listen for: `waveform`, or with --preset auto those of `PRESETS`."""
    from chirpim.waveform import PRESETS, Waveform

    if args.preset != "auto":
        return (waveform(args, stated),)
    for name in _WAVEFORM_FLAGS:
        if getattr(args, name, None) is not None:
            flag = name.replace("_", "-")
            raise ValueError(f"--preset auto is the presets as they are, so it takes no --{flag}")
    return tuple(map(Waveform.preset, PRESETS))


def _frequencies(text: str) -> float | tuple[float, ...]:
    """Argument type: one frequency, or several with commas between."""
    if re.search(r"\d,\d{3}(?![\d.]|\s*[kmg])", text, re.IGNORECASE):
        raise argparse.ArgumentTypeError(
            f"{text!r} could be one number or several: write 250k, or a list like -100k,100k"
        )
    values = tuple(map(frequency, text.split(",")))
    return values if len(values) > 1 else values[0]


def offsets(args: argparse.Namespace) -> tuple[float, ...]:
    """The channels that --frequency-offset gave, if any."""
    typed = args.frequency_offset
    return () if typed is None else typed if isinstance(typed, tuple) else (typed,)


def add_antennas_argument(group: argparse._ActionsContainer) -> None:
    from chirpim.link.receiver import MAX_ANTENNAS

    group.add_argument(
        "--antennas",
        type=integer(1, MAX_ANTENNAS),
        metavar="COUNT",
        help="receive on this many at once, against fading",
    )


def add_keyed_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--keyed",
        action="store_true",
        help="send a carrier during --lead-in, for a transmitter whose frequency has to settle",
    )


def is_keyed(args: argparse.Namespace) -> bool:
    if args.keyed and not args.lead_in:
        raise ValueError("--keyed needs the carrier's length, as --lead-in")
    return bool(args.keyed)


def add_channel_arguments(
    parser: argparse.ArgumentParser,
    *,
    receive: bool,
    several: bool = True,
    width: str = "M / N of the sample rate, unfiltered",
) -> None:
    """Add --bandwidth and --frequency-offset, and --max-cfo for a command that receives.

    Such a command takes `several` channels unless it says otherwise, and reads `offsets`.
    """
    several = several and receive
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--bandwidth",
        type=rate,
        metavar="HZ",
        help=f"the channel's width, such as 125k (default: {width})",
    )
    group.add_argument(
        "--frequency-offset",
        type=_frequencies if several else frequency,
        metavar="HZ",
        help="the channel's centre minus the radio's, such as -250k (default: 0)"
        + ("; or several, such as -100k,100k" if several else ""),
    )
    if receive:
        group.add_argument(
            "--max-cfo",
            type=rate,
            metavar="HZ",
            help="search at least this far either side of the channel's centre "
            "(default: about an eighth of the bandwidth)",
        )


def channel(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that give a `Transmitter` or a `Receiver` its channel."""
    return {"bandwidth": args.bandwidth, "frequency_offset": args.frequency_offset or 0.0}


def add_transfer_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --fec, --chunk-size and --repair, for the commands that send a file."""
    from chirpim.link import FEC_LEVELS, MAX_PAYLOAD, transfer

    parser.add_argument(
        "--fec", choices=FEC_LEVELS, default="standard", help="the code (default: standard)"
    )
    parser.add_argument(
        "--chunk-size",
        type=integer(1, MAX_PAYLOAD - transfer.HEADER_SIZE),
        default=transfer.DEFAULT_CHUNK_SIZE,
        metavar="BYTES",
        help="bytes of the file in each packet (default: %(default)s)",
    )
    parser.add_argument(
        "--repair",
        type=_repair_share,
        default=0.0,
        metavar="SHARE",
        help="add repair packets, which take the place of lost ones: 50%% is half as many again",
    )
