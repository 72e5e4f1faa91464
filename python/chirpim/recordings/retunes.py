# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording whose radio was retuned, as if it had stayed on its first frequency."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from chirpim._kernels import channel as kernels
from chirpim.recordings.encoding import Samples

Centre = tuple[int, float]
"""The first sample at a centre frequency, and that frequency in hertz."""


def at_first_centre(
    chunks: Iterable[Samples], centres: Sequence[Centre], sample_rate: float | None, antennas: int
) -> Iterator[Samples]:
    """Each chunk has a row for each antenna."""
    shifts = deque(_shifts(centres, sample_rate))
    if not any(shift for _, shift in shifts):
        yield from chunks
        return
    mixers, position = [kernels.Downconverter(0.0) for _ in range(antennas)], 0
    for rows in chunks:
        while rows.shape[1]:
            while shifts and shifts[0][0] <= position:
                _, shift = shifts.popleft()
                for mixer in mixers:
                    mixer.set_offset(-shift)
            count = min(shifts[0][0] - position, rows.shape[1]) if shifts else rows.shape[1]
            parts = (np.ascontiguousarray(row[:count]) for row in rows)
            yield np.stack([mixer.push(part) for mixer, part in zip(mixers, parts, strict=True)])
            rows, position = rows[:, count:], position + count


def _shifts(centres: Sequence[Centre], sample_rate: float | None) -> list[tuple[int, float]]:
    """In cycles a sample. A stretch that shares nothing with the first's band stays as it is."""
    apart = [(at, hertz - centres[0][1]) for at, hertz in centres]
    rate = sample_rate or 0
    if beyond := sum(0 != abs(hertz) >= rate for _, hertz in apart):
        warnings.warn(
            f"{beyond} of the recording's {len(apart)} tunings are not known to overlap the first; "
            "in those, offsets count from their own centre",
            stacklevel=1,
        )
    return [(at, hertz / rate if abs(hertz) < rate else 0.0) for at, hertz in apart]
