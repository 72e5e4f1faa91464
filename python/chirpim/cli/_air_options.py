"""The flags for other people's signals and for motion, in `loopback` and `simulate --link`."""

import argparse
from typing import Any

from chirpim.cli import options
from chirpim.study.interferers import Interferer

Flags = dict[str, tuple[str, dict[str, Any]]]
"""flag: (keyword of `PacketExperiment`, arguments of add_argument)"""

HERTZ = {"type": options.frequency, "metavar": "HZ"}


def interferer(text: str) -> Interferer:
    """Argument type: gfsk, gfsk:40, gfsk:40:9.6k, lora:30:SF9 or pulses:40dB:10us."""
    kind, *numbers = (part.strip() for part in text.lower().split(":"))
    units = [("db",), {"lora": ("sf",), "pulses": ("us", "µs", "μs")}.get(kind, ("baud", "bd"))]
    if len(numbers) > len(units):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not like gfsk, gfsk:40 or gfsk:40:9.6k")
    values = []
    for number, names in zip(numbers, units, strict=False):
        for name in names:
            number = number.removeprefix(name).removesuffix(name)
        values.append(options.frequency(number))
    try:
        return Interferer(kind, *values)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def drift(text: str) -> float:
    """Argument type: hertz a second, as -300, 2k or 2kHz/s."""
    return options.frequency(text.strip().removesuffix("/s"))


FLAGS: Flags = {
    "--interferer": (
        "interferers",
        {
            "type": interferer,
            "action": "append",
            "metavar": "KIND[:DB[:SETTING]]",
            "help": "add gfsk, lora, ook or pulses, DB over our signal (default: 30), at this "
            "baud, spreading factor or width in µs (default: random); may be repeated",
        },
    ),
    "--doppler": ("doppler_hz", HERTZ | {"help": "largest Doppler shift of the fading"}),
    "--drift": (
        "drift_hz_per_s",
        {"type": drift, "metavar": "HZ/S", "help": "carrier drift during each packet"},
    ),
    "--linewidth": ("linewidth_hz", HERTZ | {"help": "phase noise, as the carrier's linewidth"}),
}


def add_flags(group: argparse._ArgumentGroup, flags: Flags) -> None:
    for flag, (name, details) in flags.items():
        group.add_argument(flag, dest=name, **details)


def typed(args: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    """The keywords of those flags that the user gave."""
    return {name: v for name, _ in flags.values() if (v := getattr(args, name)) is not None}
