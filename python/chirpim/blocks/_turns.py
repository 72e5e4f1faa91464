"""Short turns at Python's interpreter lock, for as long as a block must keep a radio fed."""

import sys
import threading

# A busy thread keeps the lock for 5 ms by default, and a buffer of 8,192 samples lasts 1 ms at
# 8 MS/s. Below this value, waking a thread takes longer than its wait.
_SHORT_TURN = 50e-6

_lock = threading.Lock()
_askers: set[int] = set()
_usual_turn = 0.0


def shorten(asker: object) -> None:
    global _usual_turn
    with _lock:
        if not _askers:
            _usual_turn = sys.getswitchinterval()
            sys.setswitchinterval(min(_SHORT_TURN, _usual_turn))
        _askers.add(id(asker))


def restore(asker: object) -> None:
    """Undo `shorten`, once the last asker has done so."""
    with _lock:
        if _askers == {id(asker)}:
            sys.setswitchinterval(_usual_turn + 0.5e-6)  # it is cut to whole microseconds
        _askers.discard(id(asker))
