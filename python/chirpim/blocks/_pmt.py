"""To and from GNU Radio's polymorphic types."""

import functools
import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

Pmt = Any
Time = tuple[int, float]

CHANNEL = pmt.intern("channel")
FRAME = pmt.intern("frame")
NOISE_VAR = pmt.intern("noise_var")
RX_RATE = pmt.intern("rx_rate")
RX_TIME = pmt.intern("rx_time")
TX_EOB = pmt.intern("tx_eob")
TX_SOB = pmt.intern("tx_sob")
TX_TIME = pmt.intern("tx_time")
TUNING = pmt.intern("tx_freq"), pmt.intern("tx_command")
"""The tags by which a UHD sink is set for one burst."""

symbol = functools.cache(pmt.intern)
"""For the module's own words only: it never forgets one."""


def make_bytes(payload: bytes) -> Pmt:
    return pmt.init_u8vector(len(payload), list(payload))


def make_dict(values: dict[str, Pmt]) -> Pmt:
    entries = pmt.PMT_NIL
    for key, value in values.items():
        entries = pmt.dict_add(entries, symbol(key), value)
    return entries


def make_pdu(metadata: dict[str, Pmt], vector: Pmt) -> Pmt:
    return pmt.cons(make_dict(metadata), vector)


def make_time(time: Time) -> Pmt:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def read_real(value: Pmt) -> float:
    """Any kind of real number; NaN for anything else."""
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    return float(pmt.to_double(value)) if pmt.is_real(value) else math.nan


def read_time(value: Pmt) -> Time:
    """Whole and fractional seconds from a tuple or pair of those, or from one number."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    elif pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    else:
        parts = [value]
    numbers = [read_real(part) for part in parts]
    if all(math.isfinite(number) for number in numbers):
        # Summed apart, since one double cannot hold today's date to a sample.
        carry, fraction = divmod(sum(number % 1 for number in numbers), 1.0)
        seconds = sum(math.floor(number) for number in numbers) + int(carry)
        if 0 <= seconds < 2**62:
            return seconds, fraction
    raise ValueError("a time must be (whole seconds, fraction) or seconds, and not negative")


def read_numbers(value: Pmt) -> NDArray[np.complex128] | None:
    """The numbers in a vector, bare or as the second half of a PDU or pair. Nil is None."""
    if pmt.is_pair(value) and not pmt.is_dict(value):
        value = pmt.cdr(value)
    if pmt.is_null(value):
        return None
    if not (pmt.is_uniform_vector(value) or pmt.is_vector(value)):
        raise ValueError("expected a vector of complex numbers, or a PDU that holds one")
    return np.asarray(pmt.to_python(value), np.complex128)
