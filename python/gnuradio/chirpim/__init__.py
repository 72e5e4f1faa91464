"""Index modulation with circularly-shifted chirps: `Waveform` and the blocks."""

from chirpim import blocks as _blocks
from chirpim.blocks import *  # noqa: F403
from chirpim.blocks import _check, _companion  # noqa: F401 (for the Companion definitions)
from chirpim.waveform import Waveform

__all__ = ["Waveform"]
__all__ += _blocks.__all__
