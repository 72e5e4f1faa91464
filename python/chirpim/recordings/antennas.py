# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture that has a file for each antenna, as one recording with a channel for each."""

from collections.abc import Iterator, Sequence

import numpy as np

from chirpim.recordings.encoding import Encoding
from chirpim.recordings.recording import Recording, Source

_JOINED = Encoding("f", 4)
_NO_SAMPLES = np.zeros(0, np.complex64)


def side_by_side(parts: Sequence[Recording]) -> Recording:
    """They begin together. One that ends early goes on in zeros, so the others lose nothing."""
    for part in parts:
        if part.channels > 1:
            raise ValueError(f"{part.paths[0]} has {part.channels} channels; read it by itself")
    rates = {part.sample_rate: part.paths[0] for part in parts if part.sample_rate}
    if len(rates) > 1:
        listed = " and ".join(f"{path} has {rate:,.10g}" for rate, path in rates.items())
        raise ValueError(f"antennas need one sample rate, but {listed}")
    lengths = [part.length for part in parts if part.length is not None]
    size = max(lengths) * len(parts) * _JOINED.sample_size if len(lengths) == len(parts) else None
    described = next((part for part in parts if part.waveform or part.bandwidth), parts[0])
    return Recording(
        Source(_interleaved(parts), size, _JOINED, len(parts)),
        next(iter(rates), None),
        described.waveform,
        paths=tuple(path for part in parts for path in part.paths),
        bandwidth=described.bandwidth,
        frequency_offset=described.frequency_offset,
    )


def _interleaved(parts: Sequence[Recording]) -> Iterator[bytes]:
    streams, held = [iter(part) for part in parts], [_NO_SAMPLES] * len(parts)
    while True:
        held = [
            rest if len(rest) else next(stream, _NO_SAMPLES)
            for rest, stream in zip(held, streams, strict=True)
        ]
        if not (count := min((len(rest) for rest in held if len(rest)), default=0)):
            return
        frames = np.zeros((count, len(parts)), np.complex64)
        for column, rest in zip(frames.T, held, strict=True):
            column[: len(rest)] = rest[:count]
        held = [rest[count:] for rest in held]
        yield _JOINED.encode(frames)
