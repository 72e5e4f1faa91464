"""Output files that replace an existing file only when they are complete."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def output_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` if the block ends without an exception.

    Enter it before the slow work: a path that cannot be written fails here. `-` is standard
    output; that, a device and a named pipe are written directly.
    """
    name = os.fspath(path)
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if not name or name.endswith(os.sep) or os.path.isdir(name):
        raise IsADirectoryError(errno.EISDIR, "a file name is needed, not a folder", name or ".")
    if os.path.exists(name) and not os.path.isfile(name):
        with open(name, "wb") as file:
            yield file
        return

    target = Path(os.path.realpath(name))  # write through a symbolic link, as open() does
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    draft = target.with_name(f".chirpim-{secrets.token_hex(6)}.part")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = name
        raise
    finally:
        if draft.exists():
            draft.unlink()


def refuse_overwriting(source: str | os.PathLike[str], output: str | os.PathLike[str]) -> None:
    """Raise ValueError if `output` is the file `source`, under whatever name."""
    if "-" in (os.fspath(source), os.fspath(output)):
        return
    if os.path.isfile(source) and os.path.isfile(output) and os.path.samefile(source, output):
        raise ValueError(f"{output} is the input; give the output another name")
