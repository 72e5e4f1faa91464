# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a listed packet came: in which waveform and channel, and on which antenna."""

import json

from chirpim.link import Packet
from chirpim.recordings.listener import Settings
from chirpim.waveform import PRESETS, presets

_NAME_WIDTH = max(map(len, PRESETS))


def placed_line(line: str, packet: Packet, settings: Settings) -> str:
    """It gains a column for each thing of which there are several."""
    columns = []
    if len(settings.waveforms) > 1:
        columns.append(f"{packet.waveform!s:{_NAME_WIDTH}}")
    if len(settings.frequency_offsets) > 1:
        columns.append(f"{packet.frequency_offset / 1e3:+7.9g} kHz")
    if settings.antennas > 1:
        columns.append(f"antenna {packet.antenna}")
    return "  ".join([*columns, line])


def placed_json(line: str, packet: Packet) -> str:
    place = {
        "preset": presets.name_of(packet.waveform),
        "frequency_offset": packet.frequency_offset,
        "antenna": packet.antenna,
    }
    return json.dumps(json.loads(line) | place)
