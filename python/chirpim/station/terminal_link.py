"""The symlink to a station's pseudo-terminal, which a killed station leaves behind.

Another program may since have been given that terminal, so the link cannot tell whether its
station lives. A locked file beside it does, since a lock ends with its process.
"""

import errno
import fcntl
import os
from contextlib import suppress

_RECORD = "chirpim pty 1 {}\n"  # its version, and the link's target


class TerminalLink:
    def __init__(self, path: str, device: str) -> None:
        self._path, self._device = path, device
        folder, name = os.path.split(path)
        self._lock_path = os.path.join(folder, f".{name}.lock")
        self._lock = os.open(self._lock_path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # A station that ended just now has taken this file away with it.
            if not os.fstat(self._lock).st_nlink:
                raise BlockingIOError
        except OSError:
            os.close(self._lock)
            raise OSError(errno.EEXIST, "a running station has it; name another link") from None
        try:
            self._make()
        except OSError:
            self.close()
            raise

    def _make(self) -> None:
        if os.path.islink(self._path) and self._is_stale(os.readlink(self._path)):
            os.unlink(self._path)
        if os.path.lexists(self._path):
            raise OSError(errno.EEXIST, "it exists; remove it, or name another link")
        os.ftruncate(self._lock, 0)
        os.pwrite(self._lock, _RECORD.format(self._device).encode(), 0)
        os.symlink(self._device, self._path)

    def _is_stale(self, target: str) -> bool:
        if os.pread(self._lock, 4096, 0) == os.fsencode(_RECORD.format(target)):
            return True
        # The first release kept no record, so its link must lead nowhere, or to our own terminal.
        is_terminal = os.path.dirname(target) == os.path.dirname(self._device)
        return is_terminal and (target == self._device or not os.path.exists(target))

    def close(self) -> None:
        with suppress(OSError):
            if os.readlink(self._path) == self._device:
                os.unlink(self._path)
        with suppress(OSError):
            os.unlink(self._lock_path)
        os.close(self._lock)
