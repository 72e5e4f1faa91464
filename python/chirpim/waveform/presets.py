"""The named waveforms, and how the values left unsaid follow those that are given."""

import math
import numbers
from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

from chirpim._kernels import waveform as kernels
from chirpim.waveform import chirps

if TYPE_CHECKING:
    from chirpim.waveform.parameters import Waveform

# Stations meet by these names, so their values never change. Each step is about 4 dB. Echoes do
# not lengthen with the symbol, so the prefix stays at the paper's once it can afford to.
_SIZES = {
    # subcarriers, deviation, fft_size, cp_length
    "fastest": (60, 47, 80, 11),
    "fast": (144, 112, 192, 27),
    "paper": (384, 300, 512, 72),
    "long": (1152, 900, 1536, 72),
    "far": (3072, 2400, 4096, 72),
    "farthest": (7680, 6000, 10240, 72),
}
PRESETS = tuple(_SIZES)

_SWEPT_SHARE = 300 / 384
_SKIRT = 5  # subcarriers that a chirp spills into beyond its sweep
_FFT_STEP = 64  # a multiple of it transforms quickly


def values(name: str) -> dict[str, Any]:
    """A preset's keyword arguments for `Waveform`."""
    if not isinstance(name, str) or name not in _SIZES:
        raise ValueError(f"the preset must be one of {', '.join(PRESETS)}, not {name!r:.40}")
    sizes = zip(("subcarriers", "deviation", "fft_size", "cp_length"), _SIZES[name], strict=True)
    return {"chirp": "linear", "active": 2, "psk_order": 4, **dict(sizes)}


def name_of(wf: "Waveform") -> str | None:
    """The preset that `wf` is, if it is one."""
    state = wf.__getstate__()
    return next((name for name in PRESETS if values(name) == state), None)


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
