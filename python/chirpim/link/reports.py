# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's reports, in the user's units."""

import math
from typing import Any, cast

from chirpim._kernels import link as kernels
from chirpim.link.frame import FEC_LEVELS
from chirpim.link.packet import Failure, FailureReason, Packet


def read_report(report: "kernels._Report", signal_rate: float) -> Packet | Failure:
    """A frame's fate, with no time, and with `start` and the powers at the signal rate."""
    verdict, measured, fec, length, corrected, payload = report
    start, power, noise, interference, frequency, drift, clock = measured
    arrival: dict[str, Any] = {
        "start": start,
        "snr_db": _decibels(power) - _decibels(noise),
        "level_db": _decibels(power),
        "interference_db": _decibels(noise + interference) - _decibels(noise),
        "cfo_hz": frequency * signal_rate,
        "drift_hz_per_s": drift * signal_rate**2,
        "clock_ppm": clock * 1e6,
        "time": None,
    }
    if verdict == "packet":
        return Packet(**arrival, payload=payload, fec=FEC_LEVELS[fec], corrected_symbols=corrected)
    return Failure(**arrival, reason=cast(FailureReason, verdict), length=length or None)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-40))
