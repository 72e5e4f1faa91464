# SPDX-License-Identifier: GPL-3.0-or-later
"""Facts that have to be stated twice agree."""

import re
from pathlib import Path

import yaml

import chirpim
from chirpim._requirements import REQUIREMENTS

ROOT = Path(__file__).parents[2]


def test_the_manifests_agree_with_each_other_and_the_package():
    new = yaml.safe_load((ROOT / "MANIFEST.yml").read_text())
    header, description = (ROOT / "MANIFEST.md").read_text().split("\n---\n")
    old = yaml.safe_load(header)
    assert new["version"] == chirpim.__version__
    assert new["description"] == description.strip()
    for key in ("title", "brief", "tags", "author", "copyright_owner", "license"):
        assert new[key] == old[key]


def test_cmake_and_doctor_ask_for_what_pip_installs():
    text = (ROOT / "pyproject.toml").read_text()
    dependencies = text.split("\ndependencies = [")[1].split("\n]")[0]
    declared = dict(re.findall(r'"(\w+)>=([\d.]+)"', dependencies))
    assert declared == {package.name: package.minimum for package in REQUIREMENTS}
