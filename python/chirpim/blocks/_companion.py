"""What the programs that Companion generates call. Saved flowgraphs name these, so they stay.

A callback runs in a control's Qt slot, where an exception aborts the program. So a change that
cannot apply is logged.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from chirpim.waveform import Waveform
from gnuradio import gr


def first_waveform(*variables: Callable[[], object]) -> Waveform:
    """The first of these variables that exists and is a waveform, or else the paper's."""
    for variable in variables:
        try:
            if isinstance(wf := variable(), Waveform):
                return wf
        except NameError:
            continue
    return Waveform()


def next_waveform(present: Waveform, arguments: Mapping[str, Any]) -> Waveform:
    """The waveform that a Waveform block's fields now give, or `present` if they give none."""
    try:
        return Waveform(**arguments)
    except (TypeError, ValueError) as error:
        gr.logger("chirpim_waveform").warn(f"keeping the last waveform: {error}")
        return present


def attempt(block: Any, setter: str, value: object) -> None:
    """The callback of a parameter whose setter raises at a bad value."""
    try:
        getattr(block, setter)(value)
    except (TypeError, ValueError) as error:
        gr.logger(block.name()).warn(f"keeping the last value: {error}")


def fixed(block: Any, label: str, value: object) -> None:
    """The callback of a parameter that is read only once. It logs each new value."""
    logged = vars(block).setdefault("_refused_values", {})
    if label not in logged or not np.array_equal(logged[label], np.asarray(value, object)):
        logged[label] = np.asarray(value, object)
        gr.logger(block.name()).warn(
            f"{label} is read once, at the start: restart the flowgraph to use {value!r:.80}"
        )
