# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the dependencies in pyproject.toml, and those of the extras named, for `pip install -r`."""

import sys
from pathlib import Path

import numpy

if sys.version_info >= (3, 11):
    import tomllib
else:
    from pip._vendor import tomli as tomllib

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
print(*project["dependencies"], sep="\n")
for extra in sys.argv[1:]:
    print(*project["optional-dependencies"][extra], sep="\n")
# GNU Radio works only with the major version of NumPy that it was built for.
print(f"numpy=={numpy.__version__.split('.')[0]}.*")
