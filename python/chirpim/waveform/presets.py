"""The named waveforms, and how the values left unsaid follow those that are given."""

import math
import numbers
from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

from chirpim._kernels import waveform as kernels
from chirpim.waveform import chirps

if TYPE_CHECKING:
    from chirpim.waveform.parameters import Waveform

# Stations meet by these names, so their values never change.
_FIELDS = "subcarriers", "deviation", "fft_size", "cp_length", "active", "psk_order"
# Each step is about 4 dB. Echoes do not lengthen with the symbol, so the prefix stays at the
# paper's once it can afford to.
_TWO_CHIRPS = {
    "fastest": (60, 47, 80, 11, 2, 4),
    "fast": (144, 112, 192, 27, 2, 4),
    "paper": (384, 300, 512, 72, 2, 4),
    "long": (1152, 900, 1536, 72, 2, 4),
    "far": (3072, 2400, 4096, 72, 2, 4),
    "farthest": (7680, 6000, 10240, 72, 2, 4),
}
_MANY_CHIRPS = {
    "dense": (48, 42, 64, 4, 3, 4),
    "densest": (90, 84, 120, 4, 10, 8),
}
# One chirp in a symbol of half the length has the energy of each of its twin's two. The prefix is
# about what is left of 1.05 times the twin's time on air, with the code and size that leave least.
_ONE_CHIRP = {
    "fast-ce": (75, 52, 100, 8, 1, 4),
    "paper-ce": (198, 154, 264, 11, 1, 4),
    "long-ce": (576, 450, 768, 36, 1, 4),
    "far-ce": (1500, 1170, 2000, 27, 1, 4),
    "farthest-ce": (3750, 2925, 5000, 45, 1, 4),
}
_VALUES = _TWO_CHIRPS | _MANY_CHIRPS | _ONE_CHIRP
PRESETS = tuple(_TWO_CHIRPS)
ALL_PRESETS = tuple(_VALUES)

_SWEPT_SHARE = 300 / 384
_SKIRT = 5  # subcarriers that a chirp spills into beyond its sweep
_FFT_STEP = 64  # a multiple of it transforms quickly


def values(name: str) -> dict[str, Any]:
    """A preset's keyword arguments for `Waveform`."""
    if not isinstance(name, str) or name not in _VALUES:
        raise ValueError(f"the preset must be one of {', '.join(ALL_PRESETS)}, not {name!r:.40}")
    return {"chirp": "linear", **dict(zip(_FIELDS, _VALUES[name], strict=True))}


def name_of(wf: "Waveform") -> str | None:
    """The preset that `wf` is, if it is one."""
    state = wf.__getstate__()
    return next((name for name in ALL_PRESETS if values(name) == state), None)


def has_constant_envelope(wf: "Waveform") -> bool:
    """Whether `wf` is one of the presets whose packets are sent so."""
    return name_of(wf) in _ONE_CHIRP


def ladder(wf: "Waveform") -> tuple[str, ...]:
    """The presets that a user of `wf` could change to with the same amplifier, fastest first."""
    if has_constant_envelope(wf):
        return tuple(_ONE_CHIRP)
    return *reversed(_MANY_CHIRPS), *PRESETS


def deviation_for(subcarriers: int) -> float:
    """The paper's share of the band, or less where the chirp's skirts would be cut."""
    return min(_SWEPT_SHARE * subcarriers, max(subcarriers - _SKIRT, subcarriers / 2))


def fitted(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with the rest from `defaults`, rescaled only where they could not work.

    Faulty values pass through, for the checks to name.
    """
    result = {**defaults, **given}

    def follow(name: str, value: float) -> bool:
        result[name] = given.get(name, value)
        return name not in given

    if coefficients := _coefficient_count(result["chirp"]):
        follow("subcarriers", coefficients)
    subcarriers, fft_size = result["subcarriers"], result["fft_size"]
    if not (_is_size(subcarriers) and _is_size(fft_size)):
        return result

    rescaled = False
    if subcarriers > fft_size:
        share = defaults["subcarriers"] / defaults["fft_size"]
        roomy = min(_FFT_STEP * math.ceil(subcarriers / share / _FFT_STEP), kernels.MAX_FFT_SIZE)
        rescaled = follow("fft_size", roomy)
        if not (rescaled or coefficients):
            rescaled = follow("subcarriers", max(1, int(fft_size * share)))
        subcarriers, fft_size = result["subcarriers"], result["fft_size"]

    swept = isinstance(result["chirp"], str) and result["chirp"] in chirps.SWEEPS
    if swept and (rescaled or defaults["deviation"] >= subcarriers):
        follow("deviation", deviation_for(subcarriers))
    if defaults["cp_length"] > fft_size:
        follow("cp_length", int(fft_size * defaults["cp_length"] / defaults["fft_size"]))
    most_active = subcarriers - (_is_size(result["psk_order"]) and result["psk_order"] == 1)
    if defaults["active"] > most_active:
        follow("active", max(1, most_active))
    return result


def _coefficient_count(chirp: Any) -> int:
    if isinstance(chirp, str) or not isinstance(chirp, Sized):
        return 0
    return len(chirp) if getattr(chirp, "ndim", None) in (None, 1) else 0


def _is_size(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not value < 1 and value <= kernels.MAX_FFT_SIZE
