"""One symbol: its parameters, index mapping, modulation, equalising and detection."""

from chirpim.waveform.chirps import occupied_bandwidth
from chirpim.waveform.demodulator import DETECTORS, Demodulator, demodulate, soft_demodulate
from chirpim.waveform.limits import CHIRPS
from chirpim.waveform.mapper import IndexMapper
from chirpim.waveform.modulator import Modulator, modulate
from chirpim.waveform.parameters import (
    Waveform,
    WaveformWarning,
    checked_waveform,
    kernel_parameters,
)
from chirpim.waveform.prefix import add_prefix, remove_prefix
from chirpim.waveform.presets import ALL_PRESETS, PRESETS

__all__ = [
    "ALL_PRESETS",
    "CHIRPS",
    "DETECTORS",
    "PRESETS",
    "Demodulator",
    "IndexMapper",
    "Modulator",
    "Waveform",
    "WaveformWarning",
    "add_prefix",
    "checked_waveform",
    "demodulate",
    "kernel_parameters",
    "modulate",
    "occupied_bandwidth",
    "remove_prefix",
    "soft_demodulate",
]
