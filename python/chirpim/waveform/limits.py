"""The range of each parameter of a waveform, with errors that state it."""

import math
import numbers
from typing import Any

import numpy as np

from chirpim._kernels import waveform as kernels
from chirpim.waveform import chirps

CHIRPS = (*chirps.SWEEPS, "none")
_MIN_DEVIATION = 1e-3  # the Fresnel form loses its precision as the sweep vanishes


def checked(
    chirp: Any,
    subcarriers: Any,
    deviation: Any,
    active: Any,
    psk_order: Any,
    fft_size: Any,
    cp_length: Any,
) -> dict[str, Any]:
    """The parameters as plain Python values; a TypeError or ValueError if one is out of range."""
    fft_size = _integer("fft_size", fft_size, 1, kernels.MAX_FFT_SIZE)
    most, reason = min((fft_size, "fft_size"), (kernels.MAX_SUBCARRIERS, ""))
    subcarriers = _integer("subcarriers", subcarriers, 1, most, reason)
    psk_order = _checked_psk_order(psk_order)
    chirp = _checked_chirp(chirp, subcarriers)
    return {
        "chirp": chirp,
        "subcarriers": subcarriers,
        "deviation": _checked_deviation(deviation, subcarriers, swept=chirp in chirps.SWEEPS),
        "active": _checked_active(active, subcarriers, psk_order),
        "psk_order": psk_order,
        "fft_size": fft_size,
        "cp_length": _integer("cp_length", cp_length, 0, fft_size, "fft_size"),
    }


def _integer(name: str, value: Any, low: int, high: int, high_is: str = "") -> int:
    rule = f"{name} must be an integer from {low} to {high}" + (f" ({high_is})" if high_is else "")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{rule}, not {value!r:.40}")
    number: Any = value
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{rule}, not {value!s:.40}")
    return int(number)


def _checked_psk_order(value: Any) -> int:
    order = _integer("psk_order", value, 1, kernels.MAX_PSK_ORDER, "a power of two")
    if order & (order - 1):
        raise ValueError(
            f"psk_order must be a power of two from 1 to {kernels.MAX_PSK_ORDER}, not {order}"
        )
    return order


def _checked_active(value: Any, subcarriers: int, psk_order: int) -> int:
    most, reason = subcarriers, "subcarriers"
    if psk_order == 1:
        most, reason = subcarriers - 1, "with psk_order 1, more would carry no bits"
    if most > kernels.MAX_ACTIVE:
        most, reason = kernels.MAX_ACTIVE, ""
    for active in range(1, most + 1):
        if math.comb(subcarriers, active).bit_length() - 1 > kernels.MAX_INDEX_BITS:
            most = active - 1
            reason = f"more would need a rank of over {kernels.MAX_INDEX_BITS} bits"
            break
    return _integer("active", value, 1, most, reason)


def _checked_deviation(value: Any, subcarriers: int, *, swept: bool) -> float:
    if swept:
        low, high = _MIN_DEVIATION, subcarriers
        rule = f"deviation must be at least {low} and below {high} (subcarriers)"
    else:  # unused, so the default has to pass whatever the number of subcarriers
        low, high = 0, kernels.MAX_FFT_SIZE
        rule = f"deviation must be at least {low} and below {high}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{rule}, not {value!r:.40}")
    number: Any = value
    if not low <= number < high:
        raise ValueError(f"{rule}, not {value!s:.40}")
    return int(number) if number == int(number) else float(number)


def _checked_chirp(chirp: Any, subcarriers: int) -> str | tuple[complex, ...]:
    rule = f"chirp must be {', '.join(map(repr, CHIRPS))} or {subcarriers} coefficients"
    if isinstance(chirp, str):
        if chirp not in CHIRPS:
            raise ValueError(f"{rule}, not {chirp!r:.40}")
        return str(chirp)
    try:
        values = np.asarray(chirp)
    except ValueError:
        raise ValueError(f"{rule}, not a ragged sequence") from None
    if values.dtype.kind not in "iufc":
        raise TypeError(f"{rule}, not {chirp!r:.40}")
    if values.shape != (subcarriers,):
        raise ValueError(f"{rule} (one a subcarrier), not shape {values.shape}")
    coefficients = values.astype(np.complex128)
    if not 1e-300 < np.abs(coefficients).max() < np.inf:
        raise ValueError("chirp coefficients must be finite and not all zero")
    return tuple(complex(value) for value in coefficients)
