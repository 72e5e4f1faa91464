# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place that states the version: CMake and pyproject.toml read it from here."""

__version__ = "0.3.0"
