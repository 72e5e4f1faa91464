"""The waveform that both ends of a link share."""

import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chirpim._kernels import waveform as kernels
from chirpim.waveform import chirps

CHIRPS = (*chirps.SWEEPS, "none")
_FORMAT_VERSION = 1
_MIN_DEVIATION = 1e-3  # the Fresnel form loses its precision as the sweep vanishes


class WaveformWarning(UserWarning):
    """A waveform works, but less well than its user probably expects."""


@dataclass(frozen=True, init=False, repr=False)
class Waveform:
    """An immutable, hashable description of a symbol. The defaults are the paper's.

    Args:
        chirp: "linear", "sinusoidal", "none" (plain DFT-s-OFDM-IM), or M shaping coefficients,
            lowest subcarrier first, at any scale.
        subcarriers: M, the number of subcarriers and of chirp shifts; at most `fft_size`.
        deviation: D, the subcarriers that a linear or sinusoidal chirp sweeps; below M.
        active: l, the chirps sent at once.
        psk_order: H, the phases that each chirp can take; a power of two.
        fft_size: N, the samples in a symbol before its prefix is added.
        cp_length: the samples in the cyclic prefix.
    """

    chirp: str | tuple[complex, ...]
    subcarriers: int
    deviation: float
    active: int
    psk_order: int
    fft_size: int
    cp_length: int

    def __init__(
        self,
        chirp: str | ArrayLike = "linear",
        subcarriers: int = 384,
        deviation: float = 300,
        active: int = 2,
        psk_order: int = 4,
        fft_size: int = 512,
        cp_length: int = 72,
    ) -> None:
        fft_size = _integer("fft_size", fft_size, 1, kernels.MAX_FFT_SIZE)
        subcarriers = _integer(
            "subcarriers",
            subcarriers,
            1,
            min(fft_size, kernels.MAX_SUBCARRIERS),
            "fft_size" if fft_size <= kernels.MAX_SUBCARRIERS else "",
        )
        psk_order = _checked_psk_order(psk_order)
        shaping = _checked_chirp(chirp, subcarriers)
        vars(self).update(
            chirp=shaping,
            subcarriers=subcarriers,
            deviation=_checked_deviation(deviation, subcarriers, swept=shaping in chirps.SWEEPS),
            active=_checked_active(active, subcarriers, psk_order),
            psk_order=psk_order,
            fft_size=fft_size,
            cp_length=_integer("cp_length", cp_length, 0, fft_size, "fft_size"),
        )
        # A whole chirp has power 1, so what is missing lies outside the band.
        if shaping in chirps.SWEEPS and (kept := np.sum(np.abs(self.fdss) ** 2)) < 0.99:
            warnings.warn(
                f"the chirp's 99% bandwidth exceeds the {subcarriers} subcarriers, which hold "
                f"{kept:.1%} of its power; the cut raises the PMEPR, so lower the deviation",
                WaveformWarning,
                stacklevel=2,
            )

    @cached_property
    def bits_per_symbol(self) -> int:
        """S = floor(log2(C(M, l) * H**l))."""
        words: int = math.comb(self.subcarriers, self.active) * self.psk_order**self.active
        return words.bit_length() - 1

    @property
    def symbol_length(self) -> int:
        """The samples in a symbol, prefix included."""
        return self.fft_size + self.cp_length

    @property
    def subcarrier_indices(self) -> NDArray[np.int64]:
        """k = -floor((M - 1) / 2) … floor(M / 2)."""
        return chirps.subcarrier_indices(self.subcarriers)

    @cached_property
    def fdss(self) -> NDArray[np.complex128]:
        """The shaping coefficients c_k, lowest subcarrier first; read-only."""
        if not isinstance(self.chirp, str):
            values = np.array(self.chirp, dtype=np.complex128)
        elif self.chirp in chirps.SWEEPS:
            values = chirps.SWEEPS[self.chirp](self.subcarrier_indices, self.deviation)
        else:
            values = np.ones(self.subcarriers, dtype=np.complex128)
        return np.frombuffer(values.tobytes(), dtype=np.complex128)  # bytes cannot be unlocked

    def to_dict(self) -> dict[str, Any]:
        """A JSON-safe form, with coefficients as [real, imaginary] pairs."""
        values = {"version": _FORMAT_VERSION, **self.__getstate__()}
        if not isinstance(self.chirp, str):
            values["chirp"] = [[c.real, c.imag] for c in self.chirp]
        return values

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Waveform":
        """The inverse of `to_dict`. Missing keys take their defaults; any fault is a ValueError."""
        if not isinstance(values, Mapping):
            raise ValueError(f"a waveform must be a mapping, not {type(values).__name__}")
        arguments = dict(values)
        version = arguments.pop("version", _FORMAT_VERSION)
        if version != _FORMAT_VERSION:
            raise ValueError(
                f"waveform version {version!r:.40} is not {_FORMAT_VERSION}; "
                "a later gr-chirpim may read it"
            )
        names = [field.name for field in fields(cls)]
        for key in arguments:
            if key not in names:
                raise ValueError(f"unknown waveform key {key!r:.40}; use {', '.join(names)}")
        if not isinstance(arguments.get("chirp", ""), str):
            arguments["chirp"] = _from_pairs(arguments["chirp"])
        try:
            return cls(**arguments)
        except TypeError as error:
            raise ValueError(str(error)) from None

    def __getstate__(self) -> dict[str, Any]:
        # Leaves out what is cached: an unpickled array would be writeable.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self.__getstate__().items()}
        if not isinstance(self.chirp, str):
            shown["chirp"] = f"<{self.subcarriers} coefficients>"
        return f"Waveform({', '.join(f'{name}={value}' for name, value in shown.items())})"


def checked_waveform(wf: object) -> Waveform:
    if not isinstance(wf, Waveform):
        raise TypeError(f"wf must be a chirpim.Waveform, not {type(wf).__name__}")
    return wf


def kernel_parameters(wf: Waveform) -> kernels.Parameters:
    """The waveform as the C++ kernels take it. For use inside this package."""
    fdss = (checked_waveform(wf).fdss / np.abs(wf.fdss).max()).astype(np.complex64)
    fdss[np.abs(fdss) < 1e-12] = 0  # far below rounding, and their squares would be slow denormals
    return kernels.Parameters(
        wf.subcarriers, wf.active, wf.psk_order, wf.fft_size, wf.cp_length, fdss
    )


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


def _from_pairs(pairs: Any) -> list[complex]:
    try:
        return [complex(real, imaginary) for real, imaginary in pairs]
    except (TypeError, ValueError, OverflowError):
        raise ValueError("chirp must be a name or a list of [real, imaginary] pairs") from None
