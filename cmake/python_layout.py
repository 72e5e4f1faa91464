# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the folder, relative to an install prefix, in which this Python looks for packages.

Fails, after printing the conventional folder, if it looks nowhere under that prefix.
"""

import site
import sys
from pathlib import Path


def main(prefix: Path) -> int:
    for folder in (*site.getsitepackages(), site.getusersitepackages()):
        path = Path(folder).resolve()
        # Asking for lib keeps /usr/local/lib from being taken for a part of /usr.
        if path.is_relative_to(prefix) and path.relative_to(prefix).parts[0].startswith("lib"):
            print(path.relative_to(prefix))
            return 0
    print(f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages")
    return 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
