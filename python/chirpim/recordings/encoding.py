"""How a complex sample is laid out in bytes."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Encoding:
    """I then Q, each a float, signed or unsigned number of `width` bytes.

    Integers span -1 to 1, and unsigned ones have their zero at half scale.
    """

    kind: Literal["f", "i", "u"]
    width: int
    order: Literal["<", ">"] = "<"
    bits: int | None = None
    """The bits of a signed integer that are in use, if not all."""

    @property
    def sample_size(self) -> int:
        return 2 * self.width

    @property
    def sigmf_name(self) -> str:
        suffix = "" if self.width == 1 else "_le" if self.order == "<" else "_be"
        return f"c{self.kind}{8 * self.width}{suffix}"

    def unless(self, given: "Encoding | None", stated_by: str) -> "Encoding":
        """This type, or the one that the user has `given`, with a warning if they differ."""
        if given and given.sigmf_name != self.sigmf_name:
            warnings.warn(
                f"{stated_by} says {self._in_words}, and --format says {given._in_words}; "
                "following --format",
                stacklevel=1,
            )
            return given
        return self

    def decode(self, data: bytes | memoryview) -> Samples:
        if self.width == 3:  # only WAV has these, and NumPy has no such type
            widened = np.zeros((len(data) // 3, 4), np.uint8)
            widened[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            return Encoding(self.kind, 4).decode(widened.tobytes())
        stored = np.frombuffer(data, self._dtype)
        if self.kind == "u":  # flipping the top bit subtracts half scale with no rounding
            stored = (stored ^ stored.dtype.type(self._full_scale)).view(f"i{self.width}")
        with np.errstate(over="ignore", invalid="ignore"):  # the receiver copes with Inf and NaN
            values = stored.astype(np.float32)
        if self.kind != "f":
            values *= np.float32(1 / self._full_scale)
        return values.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.kind == "f":
            return values.astype(self._dtype, copy=False).tobytes()
        scale = self._full_scale
        exact = values.astype(np.float64 if self.width > 2 else np.float32, copy=False)
        levels = np.clip(np.rint(np.nan_to_num(exact.clip(-1, 1)) * scale), -scale, scale - 1)
        return bytes((levels + (scale if self.kind == "u" else 0)).astype(self._dtype))

    @property
    def _in_words(self) -> str:
        kind = {"f": "floats", "i": "signed integers", "u": "unsigned integers"}[self.kind]
        return f"{8 * self.width}-bit {kind}"

    @property
    def _dtype(self) -> str:
        return f"{self.order}{self.kind}{self.width}"

    @property
    def _full_scale(self) -> int:
        return 1 << ((self.bits or 8 * self.width) - 1)
