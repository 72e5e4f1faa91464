"""All that the blocks know of GNU Radio's Python gateway and scheduler beyond their manual.

Each short cut is taken only if this GNU Radio has what it needs. Without them a block is only
slower and larger: it runs through `forecast` and `general_work` like any other, has the buffers of
the worst case, and is never freed. What it cannot spare are the public methods of `gr::block`.
"""

import ctypes
import inspect
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from types import SimpleNamespace
from typing import Any
from weakref import WeakSet, WeakValueDictionary, finalize

import numpy as np
import pmt
from numpy.typing import NDArray

from chirpim.blocks._pmt import Pmt
from gnuradio import gr

Items = NDArray[Any]

_SYSTEM = pmt.intern("system")
_WRITABLE = 0x200
_WORK_HOOK_ARGUMENTS = ["self", "noutput_items", "ninput_items", "input_items", "output_items"]
# The gateway forwards these through `__getattr__`, which costs more than the calls do.
_FREQUENT_CALLS = ("add_item_tag", "consume", "get_tags_in_range", "nitems_read", "nitems_written")
_IDLE_SLEEP_MS = 60_000
_CONNECT_DEPTH = 6  # `connect` is four calls up at most; a flowgraph much further is a bystander

_started: "WeakValueDictionary[str, Gateway]" = WeakValueDictionary()
"""By alias, which is all that a block is told of its subscribers."""
_owned: "WeakSet[object]" = WeakSet()
_unowned: set[object] = set()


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


def _view(capsule: object, item: np.dtype[Any], count: int) -> Items:
    memory = _memory_view(_capsule_address(capsule, None), count * item.itemsize, _WRITABLE)
    items: Items = np.frombuffer(memory, item)
    return items


def view_complex_vector(vector: Pmt) -> NDArray[np.complex64]:
    """A c32vector's own memory, valid while `vector` lives. Its list takes ten times as long."""
    count = pmt.length(vector)
    if count and type(data := pmt.blob_data(vector)).__name__ == "PyCapsule":
        memory = _memory_view(_capsule_address(data, None), 8 * count, _WRITABLE)
        return np.frombuffer(memory, np.complex64)
    return np.array(pmt.c32vector_elements(vector), np.complex64)


def _block_after(block: object, endpoints: Iterable[Any]) -> object:
    """The block that follows `block` among the arguments of a `connect`, if any."""
    chain = [point[0] if isinstance(point, tuple | list) else point for point in endpoints]
    return next((second for first, second in pairwise(chain) if first is block), None)


def _gateway_is_known() -> bool:
    """Whether the scheduler hands over buffers in the way that `Gateway` reads them."""
    hook = getattr(gr.basic_block, "handle_general_work", None)
    return inspect.isfunction(hook) and inspect.getfullargspec(hook).args == _WORK_HOOK_ARGUMENTS


def _connect_under_way() -> tuple[Any, Any]:
    """The flowgraph that is calling `to_basic_block` or None, and the points given to `connect`."""
    frame = inspect.currentframe()
    for _ in range(_CONNECT_DEPTH):
        frame = frame.f_back if frame else None
        # Reading a function's locals keeps them alive until it returns, so read only a method's.
        names = frame.f_locals if frame and "self" in frame.f_code.co_varnames else {}
        in_the_block = frame and frame.f_code.co_name == "to_basic_block"
        if isinstance(names.get("self"), gr.hier_block2) and not in_the_block:
            return names["self"], names.get("points", ())
    return None, ()


def _connects_are_seen() -> bool:
    """Whether a block can tell what it is being connected to, found by trying it."""
    stream = gr.io_signature(1, 1, 1)
    outer, inner = (gr.hier_block2("chirpim_probe", stream, stream) for _ in range(2))
    seen = []

    def to_basic_block() -> Any:
        seen.extend(_connect_under_way()[1])
        return inner.to_basic_block()

    outer.connect(SimpleNamespace(to_basic_block=to_basic_block), outer)
    return outer in seen


def _join_flowgraph(block: object) -> Any:
    """Call in `to_basic_block`. Returns the points given to the `connect` under way, if any.

    A flowgraph owns only the C++ half of a Python block, and something must hold the other half,
    as in `connect(source, modulator(wf), sink)`. The flowgraph does if it can be found on the
    stack. Until then this module does, which at worst wastes the block's memory.
    """
    owner, points = _connect_under_way()
    if owner is None:
        if block not in _owned:  # or `to_basic_block()._post(...)` would keep it for ever
            _unowned.add(block)
    elif owner is not block:
        vars(owner).setdefault("_chirpim_blocks", set()).add(block)
        _owned.add(block)
        _unowned.discard(block)
    return points


def _take_apart(hierarchy: Any, message_edge: tuple[Any, ...]) -> None:
    with suppress(RuntimeError):  # for an input of its own, GNU Radio throws when it has finished
        hierarchy.primitive_msg_disconnect(*message_edge)
    hierarchy.disconnect_all()  # which leaves message edges alone


class Hierarchy(gr.hier_block2):
    """A block made of others, which its flowgraph keeps alive."""

    def __init__(self, name: str, takes: Any, gives: Any) -> None:
        super().__init__(f"chirpim_{name}", takes, gives)

    def to_basic_block(self) -> Any:
        _join_flowgraph(self)
        return self._impl.to_basic_block()  # no base class has it; each forwards it

    def msg_connect(self, source: Any, out: str, target: Any, into: str) -> None:
        # An edge to a hierarchy's own port holds it, and so its blocks and buffers, for ever.
        super().msg_connect(source, out, target, into)
        edge = source.to_basic_block(), out, target.to_basic_block(), into
        finalize(self, _take_apart, self._impl, edge).atexit = False


class TwoWay(Hierarchy):
    """A block with samples in and out, made of a sink and a source so that it may close a loop."""

    def __init__(self, name: str, sink: "Gateway", source: Any, ports: tuple[int, int]) -> None:
        super().__init__(name, *(gr.io_signature(n, n, gr.sizeof_gr_complex) for n in ports))
        for port in range(ports[0]):
            self.connect((self, port), (sink, port))
        for port in range(ports[1]):
            self.connect((source, port), (self, port))


class Gateway(gr.basic_block):
    """A `gr.basic_block` with at most one kind of stream each way, and less overhead a call."""

    def __init__(
        self, name: str, takes: np.dtype[Any] | None, gives: np.dtype[Any] | None, inputs: int = 1
    ) -> None:
        taken = [] if takes is None else [takes] * inputs
        super().__init__(name, taken, [] if gives is None else [gives])
        self._items = takes, gives
        self._running = False
        self._thread_state: tuple[int, int] | None = None
        self._sees_connects = _connects_are_seen()
        self._short_cuts = _gateway_is_known()
        if self._short_cuts:
            for call in _FREQUENT_CALLS:
                setattr(self, call, getattr(self, call))

    def start(self) -> bool:
        _started[self.alias()] = self
        self._running = True
        # Otherwise every call from the scheduler makes and destroys a Python thread state.
        if self._short_cuts and self._thread_state is None:
            self._thread_state = threading.get_ident(), _hold_thread_state()
        return True

    def stop(self) -> bool:
        self._running = False
        if self._thread_state and self._thread_state[0] == threading.get_ident():
            _release_thread_state(self._thread_state[1])
            self._thread_state = None
        return True

    def to_basic_block(self) -> Any:
        after = _block_after(self, _join_flowgraph(self))
        if isinstance(after, gr.tagged_stream_block) or not self._sees_connects:
            self._feed_whole_bursts()
        return super().to_basic_block()

    def _feed_whole_bursts(self) -> None:
        """Called on being connected to a block that may need all of a burst at once."""

    def _backlog(self) -> tuple[int, int] | None:
        """In a block that queues PDUs: how many wait, and how many may. Any thread can ask."""
        return None

    def handle_general_work(self, *call: Any) -> Any:
        # GNU Radio's own defines a class for every buffer on every call.
        if not self._short_cuts:
            return super().handle_general_work(*call)
        room, available, inputs, outputs = call
        takes, gives = self._items
        return self.general_work(
            []
            if takes is None
            else [_view(at, takes, n) for at, n in zip(inputs, available, strict=False)],
            [] if gives is None else [_view(outputs[0], gives, room)],
        )

    def _warn(self, text: str) -> None:
        self._log().warn(text)

    def _inform(self, text: str) -> None:
        self._log().info(text)

    def _log(self) -> Any:
        # A Python block has a logger of its own only from GNU Radio 3.10.5.
        return getattr(self, "logger", None) or gr.logger(self.name())

    def _post_to(self, port: Pmt, message: Pmt) -> None:
        """Queue `message` on an input port, before the start or from any thread."""
        self._post(port, message)

    def _count_waiting(self, port: Pmt) -> int:
        return int(self.nmsgs(port))

    def _take_waiting(self, port: Pmt) -> Iterator[Pmt]:
        """The messages that the scheduler has not yet given to the port's handler."""
        for _ in range(self.nmsgs(port)):
            yield self.delete_head_nowait(port)

    def _feeder_has_ended(self) -> bool:
        """Whether a block that sends messages to this one has ended. Its last ones may wait."""
        return bool(self.finished())

    def _sleep_when_idle(self) -> None:
        """Let a source that has nothing to give sleep until a message, `_wake` or a stop."""
        if set_timer := getattr(self, "set_blkd_input_timer_value", None):
            set_timer(_IDLE_SLEEP_MS)

    def _wake(self) -> None:
        """Have the scheduler call a sleeping source again, from any thread."""
        self._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(0)))  # "not done"

    def _end(self) -> None:
        """End a block that has no streams, from any thread."""
        self._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Outbox:
    """A block's output message ports, which can still speak after its input stream has ended.

    A block first hears of that end in `stop`. By then the scheduler has told the block's
    subscribers to quit, and they would miss whatever it still holds. So they are subscribed only
    for the moment of each message. In between a witness takes their place, and is told instead.
    """

    def __init__(self, block: Gateway, names: Iterable[str]) -> None:
        self._block = block
        self._ports = {name: pmt.intern(name) for name in names}
        self._subscribers: dict[str, list[Pmt]] = {name: [] for name in self._ports}
        self._witness = Gateway("chirpim_witness", None, None)
        self._witness_address = pmt.cons(self._witness.alias_pmt(), _SYSTEM)
        for port in self._ports.values():
            block.message_port_register_out(port)

    def open(self) -> None:
        """Call in `start`: the flowgraph renews the subscribers at every start and unlock."""
        for name, port in self._ports.items():
            self._block.message_port_unsub(port, self._witness_address)
            listed = self._block.message_subscribers(port)
            self._subscribers[name] = [pmt.nth(i, listed) for i in range(pmt.length(listed))]
            self._hide(name)

    def connected(self, name: str) -> bool:
        return bool(self._subscribers[name])

    def listeners(self, name: str) -> list[Gateway]:
        """Those of a port's subscribers that are this module's blocks, once all have started."""
        aliases = (pmt.symbol_to_string(pmt.car(address)) for address in self._subscribers[name])
        return [block for alias in aliases if (block := _started.get(alias))]

    def publish(self, name: str, messages: Iterable[Pmt]) -> None:
        """Send `messages`. An iterator is not run for a port that nothing listens to."""
        if self.connected(name):
            made = list(messages)  # first, so that a listener wakes only once
            self._show(name)
            for message in made:
                self._block.message_port_pub(self._ports[name], message)
            self._hide(name)

    def stream_has_ended(self) -> bool:
        """Call once in `stop`. False if the flowgraph was stopped or locked instead."""
        return bool(list(self._witness._take_waiting(_SYSTEM)))

    def finish(self) -> None:
        """Tell the subscribers that nothing more will come."""
        for name in self._ports:
            self._show(name)
        self._block.notify_msg_neighbors()

    def _show(self, name: str) -> None:
        self._swap(name, [self._witness_address], self._subscribers[name])

    def _hide(self, name: str) -> None:
        self._swap(name, self._subscribers[name], [self._witness_address])

    def _swap(self, name: str, old: list[Pmt], new: list[Pmt]) -> None:
        for subscriber in old:
            self._block.message_port_unsub(self._ports[name], subscriber)
        for subscriber in new:
            self._block.message_port_sub(self._ports[name], subscriber)
