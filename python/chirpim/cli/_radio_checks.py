# SPDX-License-Identifier: GPL-3.0-or-later
"""For `doctor`: what stands between a radio on USB and an ordinary user. It only reads files."""

import os
import re
import stat
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """A `note` limits what can be done; a `problem` makes the command fail."""

    level: Literal["ok", "note", "problem"]
    subject: str
    detail: str
    fix: str = ""


class _Model(NamedTuple):
    name: str
    usb_ids: str
    drivers: tuple[str, ...]
    """Subjects of other findings, and Soapy modules."""
    package: str
    """Debian's, which brings the udev rule and what it needs."""


_PLUTO = _Model("Pluto", "0456:b673", ("IIO (Pluto)", "libiio", "libad9361"), "libiio-utils")
_B2XX = _Model(
    "USRP B2xx",
    "2500:0020 2500:0021 2500:0022 2500:0023 3923:7813 3923:7814",
    ("UHD (USRP)",),
    "uhd-host",
)
_MODELS = (
    _PLUTO,
    _B2XX,
    _Model("HackRF", "1d50:6089", ("Soapy", "HackRF"), "soapysdr-module-hackrf"),
    _Model("RTL-SDR", "0bda:2832 0bda:2838", ("Soapy", "rtlsdr"), "soapysdr-module-rtlsdr"),
    _Model("LimeSDR", "1d50:6108 0403:601f", ("Soapy", "LMS7"), "limesuite-udev"),
    _Model("bladeRF", "2cf0:5246 2cf0:5250", ("Soapy", "bladeRF"), "soapysdr-module-bladerf"),
)
_RULE_FOLDERS = ("etc", "run", "usr/local/lib", "usr/lib", "lib")
_REPLUG = "plug the radio in again"


def radios(drivers: Collection[str], root: Path = Path("/")) -> Iterator[Finding]:
    """`drivers` are those that are installed. A Pluto and a B2xx are checked even if absent."""
    plugged, rules = list(_usb_devices(root)), _udev_rules(root)
    for model in _MODELS:
        nodes = [node for usb_id, node in plugged if usb_id in model.usb_ids.split()]
        if not nodes and model not in (_PLUTO, _B2XX):
            continue
        state = "is plugged in" if nodes else "is not on USB"
        faults = list(_faults(model, nodes, drivers, rules, root))
        for fault, fix in faults:
            detail = f"{state}, {'but' if nodes else 'and'} {fault}"
            yield Finding("problem" if nodes else "note", model.name, detail, fix)
        if not faults:
            yield Finding("ok", model.name, f"{state}; all that it needs is installed")


def _faults(
    model: _Model, nodes: list[Path], drivers: Collection[str], rules: list[str], root: Path
) -> Iterator[tuple[str, str]]:
    if nodes and (missing := [name for name in model.drivers if name not in drivers]):
        name = missing[0]
        fix = "see the note above"
        if model.drivers[0] == "Soapy" != name:
            name, fix = f"the Soapy module {name}", _install(f"soapysdr-module-{name.lower()}")
        yield f"{name} is missing", fix
    if model is _B2XX and not _has_b2xx_images(root):
        fix = f"{_install('uhd-host')}, then: sudo uhd_images_downloader -t b2xx"
        yield "UHD has no firmware and FPGA images for it", fix

    rule_fault = _rule_fault(model, rules, root)
    rule_fix = f"{_install(model.package)}, then {_REPLUG}"
    if rule_fault and not nodes:  # with the radio here, what counts is whether it can be opened
        yield f"only root could open it: {rule_fault}", rule_fix
    for node in nodes:
        if not node.exists():
            yield f"{node} is missing", "pass the device into this container"
        elif not os.access(node, os.R_OK | os.W_OK):
            fault = f"you may not open {node}"
            if node.stat().st_gid and node.stat().st_mode & stat.S_IWGRP:
                yield fault, f"sudo usermod -aG {_group(node)} $USER, then log in again"
            elif rule_fault:
                yield f"{fault}: {rule_fault}", rule_fix
            else:
                yield fault, f"sudo udevadm control --reload, then {_REPLUG}"


def _install(package: str) -> str:
    return f"install it (Debian: sudo apt install {package})"


def _group(node: Path) -> str:
    try:
        return node.group()
    except KeyError:
        return str(node.stat().st_gid)


def _usb_devices(root: Path) -> Iterator[tuple[str, Path]]:
    for device in sorted(root.glob("sys/bus/usb/devices/*")):
        with suppress(OSError, ValueError):  # an interface, or a device that has just gone
            names = "idVendor", "idProduct", "busnum", "devnum"
            vendor, product, bus, number = ((device / name).read_text().strip() for name in names)
            yield f"{vendor}:{product}", root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"


def _udev_rules(root: Path) -> list[str]:
    lines = []
    for folder in _RULE_FOLDERS:
        for file in root.glob(f"{folder}/udev/rules.d/*.rules"):
            with suppress(OSError):
                lines += file.read_text(errors="replace").lower().splitlines()
    return [line for line in lines if not line.lstrip().startswith("#")]


def _rule_fault(model: _Model, rules: list[str], root: Path) -> str:
    ids = [usb_id.split(":") for usb_id in model.usb_ids.split()]
    if any(vendor in rule and product in rule for rule in rules for vendor, product in ids):
        return ""
    # libiio's rule names no device, but asks this program about each.
    for rule in rules if model is _PLUTO else ():
        if program := re.search(r"/([\w/.-]*iio_info)", rule):
            return "" if (root / program[1]).exists() else "its udev rule needs iio_info"
    return "it has no udev rule"


def _has_b2xx_images(root: Path) -> bool:
    """UHD looks in the first of its folders that exists."""
    named = [Path(name) for name in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if name]
    folders = [folder for folder in named if folder.is_dir()][:1] or [
        folder
        for prefix in ("usr", "usr/local", sys.base_prefix.lstrip("/"))
        for folder in (root / prefix / "share/uhd").glob("**/images")
    ]
    return any(
        (folder / "usrp_b200_fw.hex").exists() and any(folder.glob("usrp_b2*_fpga.bin"))
        for folder in folders
    )
