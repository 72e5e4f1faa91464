"""Standard output and error that never hold a running station up, whoever stops reading them."""

import io
import os
import select
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO, cast

from chirpim.cli.terminal import count, note

MAX_UNREAD = 1 << 20
"""The bytes kept for a reader that has paused, beyond what the system keeps."""
_LAST_PATIENCE = 2.0  # seconds at the end, for the reader to take what is left


class Outlet(io.TextIOBase):
    """A thread writes each line to `descriptor`. One that finds no room is dropped whole.

    A reader that has closed its pipe still ends the command, at a later line.
    """

    def __init__(self, descriptor: int, encoding: str) -> None:
        self.dropped = 0
        self._descriptor, self._encoding = os.dup(descriptor), encoding
        self._is_terminal = os.isatty(descriptor)
        self._text = ""
        self._pieces: deque[bytes] = deque()
        self._size = 0
        self._closing = self._reader_has_gone = False
        self._change = threading.Condition()
        threading.Thread(target=self._pour, daemon=True).start()

    def isatty(self) -> bool:
        return self._is_terminal

    def write(self, text: str) -> int:
        with self._change:
            self._text += text
        if text.endswith("\n"):
            self.flush()
        return len(text)

    def flush(self) -> None:
        with self._change:
            piece, self._text = self._text.encode(self._encoding, "backslashreplace"), ""
            if piece and self._reader_has_gone:
                raise BrokenPipeError
            if self._size + len(piece) > MAX_UNREAD:
                self.dropped += piece.count(b"\n")
            elif piece:
                self._pieces.append(piece)
                self._size += len(piece)
                self._change.notify_all()

    def finish(self) -> None:
        with self._change:
            self._closing = True
            self._change.notify_all()
            self._change.wait_for(lambda: not self._pieces, _LAST_PATIENCE)
            self.dropped += sum(piece.count(b"\n") for piece in self._pieces)

    def _pour(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._pieces or self._closing)
                if not self._pieces:
                    break
                piece = self._pieces[0]
            written = self._write(piece)
            with self._change:
                self._size -= len(self._pieces.popleft())
                self.dropped += 0 if written else piece.count(b"\n")
                self._change.notify_all()
        os.close(self._descriptor)

    def _write(self, piece: bytes) -> bool:
        while piece:
            try:
                piece = piece[os.write(self._descriptor, piece) :]
            except BlockingIOError:  # another program made the descriptor non-blocking
                select.select([], [self._descriptor], [])
            except OSError as error:  # such as a full disk, which may pass
                self._reader_has_gone |= isinstance(error, BrokenPipeError)
                return False
        return True


@contextmanager
def never_blocking() -> Iterator[list[Outlet]]:
    """Put outlets behind `print`. Streams to one file share one, which keeps their order."""
    outlets: dict[tuple[int, int], Outlet] = {}
    with ExitStack() as stack:
        for stream, redirect in ((sys.stderr, redirect_stderr), (sys.stdout, redirect_stdout)):
            try:
                file = os.fstat(stream.fileno())
            except io.UnsupportedOperation:  # in memory, so it never waits
                continue
            if (key := (file.st_dev, file.st_ino)) not in outlets:
                outlets[key] = Outlet(stream.fileno(), stream.encoding)
                stack.callback(_finish, outlets[key])
            stack.enter_context(redirect(cast(TextIO, outlets[key])))
        yield list(outlets.values())


def _finish(outlet: Outlet) -> None:
    outlet.finish()
    if outlet.dropped and isinstance(sys.stderr, Outlet):
        note(f"{count(outlet.dropped, 'line')} of output could not be written")
