# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of real radio, and how each needs to be fed."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from chirpim.radios.device import Device
from chirpim.radios.names import Direction, Radio, RadioName
from chirpim.radios.pluto import Pluto
from chirpim.radios.soapy import HACKRF_BUFFERS, Soapy
from chirpim.radios.usrp import Usrp

DEVICES: dict[str, Callable[[RadioName, Collection[Direction], int], Device]] = {
    "usrp": Usrp,
    "pluto": Pluto,
    "soapy": Soapy,
}

# Each direction's delay in seconds, from the drivers' buffer sizes. No radio has confirmed them,
# so a station that hears itself lengthens them to what it measures.
_USRP_DELAY = 0.005
_SOAPY_DELAY = 0.07  # at 2 MS/s, one transfer of an RTL-SDR
_HACKRF_BUFFER_SAMPLES, _HACKRF_USB_BUFFERS = 131_072, 4

_GUARD = 0.001
_PLUTO_BUFFER_SECONDS = 0.008  # the default of 32,768 samples would double each delay
_PLUTO_BUFFERS = (1 << 12, 1 << 19)  # what that comes to at its least and greatest rates


class Traits(NamedTuple):
    delay: float
    """Seconds between the antenna and the flowgraph."""
    guard: float = 0.0
    """Seconds of silence for whatever the radio does to each end of a burst."""
    buffer: int = 1
    """It moves only multiples of this many samples."""
    idle_fill: bool = False
    """It must be fed zeros between bursts."""


def traits(direction: Direction, radio: Radio) -> Traits:
    if radio.name.kind == "usrp":
        return Traits(_USRP_DELAY, _GUARD)
    if radio.name.kind == "pluto":
        size = 2 ** round(math.log2(_PLUTO_BUFFER_SECONDS * radio.sample_rate))
        size = min(max(size, _PLUTO_BUFFERS[0]), _PLUTO_BUFFERS[1])
        # A buffer is filled, and then crosses USB in less than as long again.
        return Traits(1.5 * size / radio.sample_rate, _GUARD, size)
    delay = _SOAPY_DELAY
    if direction == "tx" and radio.name.is_hackrf:
        delay = (_HACKRF_USB_BUFFERS + HACKRF_BUFFERS) * _HACKRF_BUFFER_SAMPLES / radio.sample_rate
    # The sink's burst mode loses its first burst in GNU Radio 3.10.5.
    return Traits(delay, idle_fill=True)
