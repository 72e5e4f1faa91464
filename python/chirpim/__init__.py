"""Index modulation with circularly-shifted chirps.

`Waveform`, `modulate` and `demodulate` work on symbols, which `Framer` and `Synchronizer` take over
the air. `Transmitter` and `Receiver` work on packets. The GNU Radio blocks are in
`gnuradio.chirpim`; the paper's analysis is in `chirpim.study`.
"""

# Names load on first use, so that `chirpim doctor` starts even when NumPy or the kernels do not.
import importlib
from typing import TYPE_CHECKING, Any

from chirpim._block_names import BLOCK_NAMES
from chirpim._version import __version__

if TYPE_CHECKING:
    from chirpim.framing import Frame, Framer, Synchronizer
    from chirpim.link import FEC_LEVELS, MAX_PAYLOAD, Failure, Packet, Receiver, Transmitter
    from chirpim.waveform import (
        ALL_PRESETS,
        PRESETS,
        Demodulator,
        Modulator,
        Waveform,
        WaveformWarning,
        demodulate,
        modulate,
        soft_demodulate,
    )

__all__ = [
    "ALL_PRESETS",
    "FEC_LEVELS",
    "MAX_PAYLOAD",
    "PRESETS",
    "Demodulator",
    "Failure",
    "Frame",
    "Framer",
    "Modulator",
    "Packet",
    "Receiver",
    "Synchronizer",
    "Transmitter",
    "Waveform",
    "WaveformWarning",
    "__version__",
    "demodulate",
    "modulate",
    "soft_demodulate",
]

_PACKAGES = ("blocks", "framing", "link", "recordings", "study", "waveform")


def _load(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"chirpim.{name}")
    if name in BLOCK_NAMES:
        return getattr(_load("blocks"), name)
    if name in __all__:
        packages = map(_load, ("waveform", "link", "framing"))
        return next(getattr(package, name) for package in packages if hasattr(package, name))
    raise AttributeError(f"module 'chirpim' has no attribute {name!r}")


if not TYPE_CHECKING:  # or mypy would accept any misspelt name

    def __getattr__(name: str) -> Any:
        globals()[name] = _load(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
