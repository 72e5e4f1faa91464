"""Callers' arrays in the form that the kernels read, refusing any that would be misread."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]
Samples = NDArray[np.complex64]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def _laid_out(array: NDArray[Any], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.aligned:
        return array
    return array.astype(dtype, order="C")


def as_bits(bits: ArrayLike) -> Bits:
    """Integers or booleans that are all 0 or 1, as contiguous bytes."""
    array = np.asarray(bits)
    if array.dtype != np.uint8 and array.size:  # the kernels check bytes themselves
        if array.dtype.kind not in "biu":
            raise TypeError(
                f"bits must be integers or booleans, one bit an element, not {array.dtype}"
            )
        if array.min() < 0 or array.max() > 1:
            raise ValueError("bits must be 0 or 1, one an element")
    return _laid_out(array, np.uint8)


def as_samples(samples: ArrayLike, name: str = "samples", *, real_ok: bool = False) -> Samples:
    """Complex values as contiguous complex64.

    Real values are refused unless `real_ok`, because they are usually interleaved I and Q.
    """
    array = np.asarray(samples)
    if array.dtype.kind not in ("cfiu" if real_ok else "c") and array.size:
        hint = "; view interleaved float32 I and Q as complex64" if array.dtype.kind == "f" else ""
        raise TypeError(f"{name} must be complex, not {array.dtype}{hint}")
    return _laid_out(array, np.complex64)


def count_symbols(array: NDArray[Any], width: int, name: str) -> int:
    """The rows of `width` values in an array that is flat or has one symbol a row."""
    if array.shape[1:] == (width,) or (array.ndim == 1 and array.size % width == 0):
        return array.size // width
    raise ValueError(
        f"{name} must hold whole symbols of {width} values, flat or as (symbols, {width}), "
        f"not shape {array.shape}"
    )
