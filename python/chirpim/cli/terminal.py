"""What the commands show a person: notes, progress bars and escaped bytes."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def note(text: str) -> None:
    """Print one line on standard error. It may quote a file, so control characters are escaped."""
    safe = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    if "tqdm" in sys.modules and _bars_shown():
        sys.modules["tqdm"].tqdm.write(safe, file=sys.stderr)
    else:
        print(safe, file=sys.stderr, flush=True)


def escape(payload: bytes) -> str:
    """Spell bytes in printable ASCII, with backslash escapes as in a Python literal."""
    return payload.decode("latin-1").encode("unicode_escape").decode("ascii")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Show a bar if standard error is a terminal. Yields the function that advances it."""
    if not _bars_shown():
        yield lambda _steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=True, leave=False, dynamic_ncols=True) as bar:
        yield bar.update


def show(line: str) -> None:
    """Print a line on standard output at once, clear of any progress bar."""
    if sys.stdout.isatty() and _bars_shown():
        from tqdm import tqdm

        tqdm.write(line)
    else:
        print(line, flush=True)


def _bars_shown() -> bool:
    return sys.stderr.isatty() and importlib.util.find_spec("tqdm") is not None
