# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python packages that chirpim uses, and how to get each.

CMake runs this file before anything is built, so it imports only the standard library.
"""

import importlib.metadata
import importlib.util
import re
import shlex
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Requirement:
    title: str
    minimum: str
    needed_for: str
    debian_package: str | None
    essential: bool = False

    @property
    def name(self) -> str:
        return self.title.lower()

    def fault(self) -> str | None:
        """What is wrong with this package here, found without importing it."""
        if importlib.util.find_spec(self.name) is None:
            return "is missing"
        version = installed_version(self.name)
        if version and release(version) < release(self.minimum):
            return f"{version} is older than {self.minimum}"
        return None

    def fix(self) -> str:
        """A command that installs it for this Python."""
        managed = _is_managed_by_distribution()
        present = installed_version(self.name)
        if managed and self.debian_package and _is_debian() and not present:
            return f"sudo apt install {self.debian_package}"
        command = [sys.executable, "-m", "pip", "install"]
        if managed:
            command += ["--user", "--break-system-packages"]
        if present:  # it is there but unfit, and pip would leave it alone
            command.append("--force-reinstall")
        command.append(f"{self.name}>={self.minimum}")
        numpy = installed_version("numpy")
        if numpy and release(numpy) < (2,):
            command.append("numpy<2")  # NumPy 2 would break a GNU Radio built for this one
        lacks_pip = managed and _is_debian() and importlib.util.find_spec("pip") is None
        return ("sudo apt install python3-pip && " if lacks_pip else "") + shlex.join(command)


REQUIREMENTS = (
    Requirement("NumPy", "1.24", "everything", "python3-numpy", essential=True),
    Requirement("SciPy", "1.10", "everything", "python3-scipy", essential=True),
    Requirement("SigMF", "1.2", "SigMF recordings", None),
    Requirement("tqdm", "4.64", "progress bars", "python3-tqdm"),
    Requirement("zfec", "1.5", "repair packets", "python3-zfec"),
    Requirement("Matplotlib", "3.6", "`chirpim figures`", "python3-matplotlib"),
)


def installed_version(name: str) -> str | None:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return None


def release(version: str) -> tuple[int, ...]:
    """The major and minor number of a version."""
    return tuple(int(part) for part in re.findall(r"\d+", version)[:2])


def _is_managed_by_distribution() -> bool:
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return sys.prefix == sys.base_prefix and marker.exists()


def _is_debian() -> bool:
    return Path("/etc/debian_version").exists()


def _report() -> int:
    """Print each faulty package with its fix; fail if chirpim cannot start without one."""
    status = 0
    for package in REQUIREMENTS:
        if fault := package.fault():
            print(f"  {package.name} {fault} (needed for {package.needed_for}): {package.fix()}")
            status |= package.essential
    return status


if __name__ == "__main__":
    sys.exit(_report())
