# SPDX-License-Identifier: GPL-3.0-or-later
"""Several presets, channels and antennas at once."""
