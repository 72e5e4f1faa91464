"""Lets Companion turn a block red with the library's own reason for refusing its settings.

Each function takes the values of a block's parameters. A failed assert shows only its own text,
but an exception shows its message if it comes from a variable's `value` or a parameter's `dtype`.
So a packet block's definition ends with a hidden parameter whose `dtype` calls `sender` or
`receiver`. They check the parameters that bear the names of the packet blocks' arguments.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from chirpim.blocks._bursts import BurstFormat
from chirpim.blocks._framing import FrameFormat
from chirpim.framing import Synchronizer
from chirpim.link import Receiver
from chirpim.study._stream_channel import Conditions
from chirpim.waveform import Waveform, checked_waveform

_SIZES = ("subcarriers", "deviation", "active", "psk_order", "fft_size", "cp_length")


def waveform(values: Mapping[str, Any]) -> Waveform:
    if values["preset"] != "custom":
        return Waveform.preset(str(values["preset"]))
    chirp = values["coefficients"] if values["chirp"] == "custom" else str(values["chirp"])
    return Waveform(chirp, **{name: values[name] for name in _SIZES if values[name] is not None})


def sender(values: Mapping[str, Any]) -> str:
    for wf in _waveforms(values):
        _check(BurstFormat, {**values, "wf": wf})
    return "raw"


def receiver(values: Mapping[str, Any]) -> str:
    if waveforms := _waveforms(values):
        more = values["more_offsets"]
        offsets = values["frequency_offset"], *(() if more is None else more)
        # Sounding refuses nothing, and here it is the text "True" or "False".
        _check(
            Receiver, {**values, "wf": waveforms, "frequency_offset": offsets, "sounding": False}
        )
    return "raw"


def channel(values: Mapping[str, Any]) -> str:
    if isinstance(values["wf"], Waveform):
        _check(Conditions, values)
    return "raw"


def framer(values: Mapping[str, Any]) -> str:
    if isinstance(values["wf"], Waveform):
        _check(FrameFormat, values)
    return "raw"


def synchronizer(values: Mapping[str, Any]) -> str:
    if isinstance(values["wf"], Waveform):
        _check(Synchronizer, values)
    return "raw"


def _waveforms(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """None if the Waveform field is red already."""
    if isinstance(wf := values["wf"], list | tuple):
        return tuple(map(checked_waveform, wf or [None]))
    return (wf,) if isinstance(wf, Waveform) else ()


def _check(make: Callable[..., object], values: Mapping[str, Any]) -> None:
    names = inspect.signature(make).parameters
    _try(make, **{name: values[name] for name in names if name in values})


@functools.lru_cache(maxsize=32)  # Companion asks again after every edit of any block
def _try(make: Callable[..., object], **arguments: Any) -> None:
    make(**arguments)
