"""What the commands show a person: notes, progress bars and escaped bytes."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def note(text: str) -> None:
    """Print one line on standard error. It may quote a file, so control characters are escaped."""
    safe = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    print(safe, file=sys.stderr, flush=True)


def escape(payload: bytes) -> str:
    """Spell bytes in printable ASCII, with backslash escapes as in a Python literal."""
    return payload.decode("latin-1").encode("unicode_escape").decode("ascii")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Show a bar if standard error is a terminal. Yields the function that advances it."""
    if not sys.stderr.isatty():
        yield lambda _steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=True, leave=False, dynamic_ncols=True) as bar:
        yield bar.update


def show(line: str) -> None:
    """Print a line on standard output at once, clear of any progress bar."""
    if sys.stdout.isatty() and sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.write(line)
    else:
        print(line, flush=True)
