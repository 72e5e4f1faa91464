# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture that is kept as files that follow one another, as one recording."""

import re
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from chirpim.recordings.recording import Recording

_Opener = Callable[[Path, ExitStack], Recording]


def one_after_another(paths: Sequence[Path], open_part: _Opener, stack: ExitStack) -> Recording:
    """There may be more files than a program can hold open, so each is opened again in its turn."""
    _warn_of_order([str(path) for path in paths])
    parts = []
    for path in paths:
        with ExitStack() as held:
            parts.append(open_part(path, held))
            if parts[-1].length is None:  # a pipe cannot be opened again
                stack.enter_context(held.pop_all())
    rate = _agreed_rate(parts)
    frame, sizes = parts[0]._frame_size, [part._source.size for part in parts]
    # Bytes left over are a sample that goes on in the next file, unless a file was cut short.
    if sum(size or 0 for size in sizes) % frame:
        sizes = [size and size - size % frame for size in sizes]

    def data() -> Generator[bytes, None, None]:
        for path, part, left in zip(paths, parts, sizes, strict=True):
            if left is None:
                yield from part._source.data
                continue
            with ExitStack() as held:
                for block in open_part(path, held)._source.data:
                    yield block[:left]
                    left = max(left - len(block), 0)

    centres, total = [], 0
    for part, size in zip(parts, sizes, strict=True):
        centres += [(total // frame + at, hertz) for at, hertz in part._source.centres]
        total += size or 0
    source = replace(
        parts[0]._source,
        data=stack.enter_context(closing(data())),
        size=None if None in sizes else total,
        centres=tuple(centres),
    )
    files = tuple(path for part in parts for path in part.paths)
    return replace(parts[0], _source=source, sample_rate=rate, paths=files)


def _agreed_rate(parts: Sequence[Recording]) -> float | None:
    """Also refuses parts that are not stored alike."""

    def layout(part: Recording) -> str:
        return f"{part.channels} x {part._source.encoding.sigmf_name}"

    rated = [part for part in parts if part.sample_rate]
    for what, group, describe in (
        ("sample rate", rated, lambda part: f"{part.sample_rate:,.10g}"),
        ("number of channels and sample type", parts, layout),
    ):
        for first, part in ((group[0], part) for part in group):
            if describe(part) != describe(first):
                raise ValueError(
                    f"the parts of a recording need one {what}, but {first.paths[0]} has "
                    f"{describe(first)} and {part.paths[0]} has {describe(part)}"
                )
    return rated[0].sample_rate if rated else None


def _warn_of_order(names: list[str]) -> None:
    """A shell's * puts part10 before part2."""
    by_number = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    if names == sorted(names) != by_number:
        message = (
            "the files are read as given, which is not the order of the numbers in their names"
        )
        warnings.warn(message, stacklevel=1)
