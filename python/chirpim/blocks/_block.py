"""The base of every block: all that is known about GNU Radio's scheduler and Python gateway."""

import ctypes
import inspect
import math
import mmap
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chirpim.waveform import Waveform
from gnuradio import gr

Items = NDArray[Any]

BUFFER_SAMPLES = 1 << 17
"""The signal a buffer should hold. With GNU Radio's 8,192, calls cost more than arithmetic."""


def _python_api(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_capsule_address = _python_api(
    "PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p
)
_memory_view = _python_api(
    "PyMemoryView_FromMemory", ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)
_hold_thread_state = _python_api("PyGILState_Ensure", ctypes.c_int)
_release_thread_state = _python_api("PyGILState_Release", None, ctypes.c_int)
_WRITABLE = 0x200


@dataclass(frozen=True)
class Port:
    """A stream port whose block moves `step` items at a time."""

    item: np.dtype[Any]
    step: int
    buffer_steps: int

    @property
    def buffer_items(self) -> int:
        # A buffer is whole pages, and GNU Radio warns when it has to round up by much.
        granule = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, self.item.itemsize)
        return max(self.step * self.buffer_steps, granule)

    def view(self, capsule: object, steps: int) -> Items:
        size = steps * self.step * self.item.itemsize
        memory = _memory_view(_capsule_address(capsule, None), size, _WRITABLE)
        items: Items = np.frombuffer(memory, self.item)
        return items


def require_waveform(wf: object) -> None:
    if not isinstance(wf, Waveform):
        raise TypeError(f"a block's first argument must be a Waveform, not {type(wf).__name__}")


class Block(gr.sync_block):
    """A sync block with at most one stream each way, and buffers large enough to be fast.

    `work` is given whole steps, the same number on both sides, and returns the items it wrote
    (in a sink, those it read). Nothing waits for a batch to fill, so a stream's end comes out.
    """

    def __init__(self, name: str, takes: Port | None, gives: Port | None) -> None:
        super().__init__(f"chirpim_{name}", takes and [takes.item], gives and [gives.item])
        self._takes = takes
        self._gives = gives
        self._in_step = takes.step if takes else 1
        self._out_step = gives.step if gives else 1
        self._thread_state: tuple[int, int] | None = None
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if gives:
            self.set_output_multiple(gives.step)
            self.set_min_output_buffer(0, gives.buffer_items)
        self._ask_for_input_buffer()

    def _ask_for_input_buffer(self) -> None:
        # The block before us sizes its buffer by our decimation, so claim a large one whenever
        # buffers may be allocated. Output multiples would strand the end of the stream, and
        # history would shift its tags.
        if self._takes:
            self.set_relative_rate(self._out_step, max(self._takes.buffer_items // 2 - 1, 1))

    def start(self) -> bool:
        # Otherwise every call from the scheduler makes and destroys a Python thread state.
        if self._thread_state is None:
            self._thread_state = threading.get_ident(), _hold_thread_state()
        self.set_relative_rate(self._out_step, self._in_step)
        return True

    def stop(self) -> bool:
        self._ask_for_input_buffer()
        # GNU Radio 3.10.5 records the size it allocated as a limit, and at the next start lets
        # that limit cancel our minimum.
        if self._gives and self.max_output_buffer(0) >= self.min_output_buffer(0):
            self.set_max_output_buffer(0, -1)
        if self._thread_state and self._thread_state[0] == threading.get_ident():
            _release_thread_state(self._thread_state[1])
            self._thread_state = None
        return True

    def to_basic_block(self) -> Any:
        # A flowgraph owns only the C++ half of a Python block, and crashes if the other half is
        # collected, as in `connect(source, modulator(wf), sink)`. Make it own both.
        frame = inspect.currentframe()
        for _ in range(4):
            frame = frame.f_back if frame else None
            caller = frame.f_locals.get("self") if frame else None
            if isinstance(caller, gr.hier_block2):
                vars(caller).setdefault("_chirpim_blocks", set()).add(self)
                break
        return super().to_basic_block()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # One step is enough to be called; asking for more makes the scheduler halve and ask again.
        return [self._in_step] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        # Replaces the gateway's, which defines a class for every buffer on every call.
        steps = noutput_items // self._out_step
        if self._takes:
            steps = min(steps, ninput_items[0] // self._in_step)
        written: int = self.work(
            [self._takes.view(inputs[0], steps)] if self._takes else [],
            [self._gives.view(outputs[0], steps)] if self._gives else [],
        )
        if self._takes and written > 0:
            self.gateway.consume(0, written // self._out_step * self._in_step)
        return written
