"""The waveform that both ends of a link share."""

import copy
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chirpim._kernels import waveform as kernels
from chirpim.waveform import chirps, limits, presets

_FORMAT_VERSION = 1


class _Omitted(int):
    """A default argument, which can be told from the same number given."""


_PAPER = {k: _Omitted(v) for k, v in presets.values("paper").items() if k != "chirp"}


class WaveformWarning(UserWarning):
    """A waveform works, but less well than its user probably expects."""


@dataclass(frozen=True, init=False, repr=False)
class Waveform:
    """An immutable, hashable description of a symbol. The defaults are the paper's.

    A default that cannot work with the values given follows them, in the paper's proportions.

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
        subcarriers: int = _PAPER["subcarriers"],
        deviation: float = _PAPER["deviation"],
        active: int = _PAPER["active"],
        psk_order: int = _PAPER["psk_order"],
        fft_size: int = _PAPER["fft_size"],
        cp_length: int = _PAPER["cp_length"],
    ) -> None:
        arguments = (chirp, subcarriers, deviation, active, psk_order, fft_size, cp_length)
        given = {
            field.name: value
            for field, value in zip(fields(self), arguments, strict=True)
            if not isinstance(value, _Omitted)
        }
        vars(self).update(limits.checked(**presets.fitted(presets.values("paper"), given)))
        # A whole chirp has power 1, so what is missing lies outside the band.
        if self.chirp in chirps.SWEEPS and (kept := np.sum(np.abs(self.fdss) ** 2)) < 0.99:
            warnings.warn(
                f"the chirp's 99% bandwidth exceeds the {self.subcarriers} subcarriers, which "
                f"hold {kept:.1%} of its power; the cut raises the PMEPR, so lower the deviation",
                WaveformWarning,
                stacklevel=2,
            )

    @classmethod
    def preset(cls, name: str) -> "Waveform":
        """The waveform of one of `ALL_PRESETS`."""
        return cls(**presets.values(name))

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

    def __str__(self) -> str:
        """Short enough for the face of a block in Companion: a preset's name, or else a hint."""
        chirp = self.chirp if isinstance(self.chirp, str) else "custom"
        return presets.name_of(self) or f"{chirp}, M={self.subcarriers}"

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self.__getstate__().items()}
        if not isinstance(self.chirp, str):
            shown["chirp"] = f"<{self.subcarriers} coefficients>"
        return f"Waveform({', '.join(f'{name}={value}' for name, value in shown.items())})"


def checked_waveform(wf: object) -> Waveform:
    """`wf` itself, or a TypeError. For use inside this package."""
    if not isinstance(wf, Waveform):
        raise TypeError(f"wf must be a chirpim.Waveform, not {type(wf).__name__}")
    return wf


def changed(wf: Waveform, changes: Mapping[str, Any]) -> Waveform:
    """`wf` with `changes`, which its other values follow as the defaults do."""
    return Waveform(**presets.fitted(wf.__getstate__(), changes))


def without_prefix(wf: Waveform) -> Waveform:
    """`wf` for symbols whose prefix is gone. It does not repeat a warning that `wf` gave."""
    bare = copy.copy(wf)
    vars(bare)["cp_length"] = 0
    return bare


def kernel_parameters(wf: Waveform) -> kernels.Parameters:
    """The waveform as the C++ kernels take it. For use inside this package."""
    fdss = (checked_waveform(wf).fdss / np.abs(wf.fdss).max()).astype(np.complex64)
    fdss[np.abs(fdss) < 1e-12] = 0  # far below rounding, and their squares would be slow denormals
    return kernels.Parameters(
        wf.subcarriers, wf.active, wf.psk_order, wf.fft_size, wf.cp_length, fdss
    )


def _from_pairs(pairs: Any) -> list[complex]:
    try:
        return [complex(real, imaginary) for real, imaginary in pairs]
    except (TypeError, ValueError, OverflowError):
        raise ValueError("chirp must be a name or a list of [real, imaginary] pairs") from None
