"""Opening a recording by its name."""

import errno
import os
import posixpath
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from chirpim.recordings import archive, names, wav
from chirpim.recordings.encoding import Encoding
from chirpim.recordings.metadata import Metadata
from chirpim.recordings.recording import Recording, Source, bytes_left, usable_rate


@contextmanager
def open_recording(
    path: str | os.PathLike[str], *, format: str | None = None, channel: int = 0
) -> Iterator[Recording]:
    """Open a recording for reading; `-` is standard input.

    `format`, one of `FORMATS`, overrides the sample type that the name or the metadata gives.
    `channel` picks among the channels of a SigMF recording. A file that is not a usable
    recording raises ValueError, naming the cause.
    """
    format = names.checked_format(format)
    with ExitStack() as stack:
        if os.fspath(path) != "-":
            recording = _open_file(Path(path), format, stack)
        elif format is None:
            raise ValueError("a pipe has no name to tell its type by; give --format")
        else:
            with _errors_name("standard input"):
                recording = _plain(sys.stdin.buffer, format, None)
        if not 0 <= channel < recording.channels:
            raise ValueError(f"{path}: channel must be from 0 to {recording.channels - 1}")
        yield replace(recording, channel=channel)


def _open_file(path: Path, format: str | None, stack: ExitStack) -> Recording:
    encoding = names.RAW.get(format or "")
    if path.name and not names.ending(path, names.ARCHIVES):
        meta, data = names.sigmf_pair(path)
        by_stem = (not path.exists() or not (format or path.suffix)) and meta.exists()
        if path == meta or by_stem or (path == data and meta.exists()):
            return _pair(meta, data, encoding, stack)
        if path == data and path.exists() and format is None:
            raise ValueError(f"{meta} is missing; without it, give --format and --sample-rate")

    file = stack.enter_context(path.open("rb"))
    if names.ending(path, names.ARCHIVES):
        with _errors_name(path):
            return replace(_archived(file, encoding, stack), paths=(path,))
    format = format or names.format_of(path)
    with _errors_name(path):
        return replace(_plain(file, format, names.gqrx_rate(path)), paths=(path,))


def _plain(file: IO[bytes], format: str, rate: float | None) -> Recording:
    if format == "wav":
        return Recording(*wav.read(file))
    return Recording(Source(file, bytes_left(file), names.RAW[format]), usable_rate(rate))


def _pair(meta: Path, data: Path, encoding: Encoding | None, stack: ExitStack) -> Recording:
    with _errors_name(meta):
        with meta.open("rb") as file:
            metadata = Metadata(file)
        # A renamed pair may still carry its old name in core:dataset.
        if metadata.dataset and ((meta.parent / metadata.dataset).exists() or not data.exists()):
            data = meta.parent / metadata.dataset
        if not data.exists():
            raise FileNotFoundError(errno.ENOENT, "the SigMF data file is missing", str(data))
        stream = stack.enter_context(data.open("rb"))
        source = metadata.source(stream, bytes_left(stream), encoding)
        return Recording(source, metadata.sample_rate, metadata.waveform, (meta, data))


def _archived(file: IO[bytes], encoding: Encoding | None, stack: ExitStack) -> Recording:
    members = archive.members(file, stack)
    metas = [
        name
        for name in members  # macOS adds a hidden "._" twin of every file that it packs
        if name.lower().endswith(names.META) and not posixpath.basename(name).startswith("._")
    ]
    if not metas:
        raise ValueError(f"the archive has no {names.META} file")
    if len(metas) > 1:
        message = f"the archive holds {len(metas)} recordings; reading {metas[0]}"
        warnings.warn(f"{message}. Unpack it to read the others.", stacklevel=1)
    metadata = Metadata(members[metas[0]].open())
    wanted = [metas[0][: -len(names.META)] + names.DATA]
    if metadata.dataset:
        wanted.insert(0, posixpath.join(posixpath.dirname(metas[0]), metadata.dataset))
    data = next((members[n] for w in wanted for n in members if n.lower() == w.lower()), None)
    if data is None:
        raise ValueError(f"the archive has no {wanted[0]}")
    source = metadata.source(data.open(), data.size, encoding)
    return Recording(source, metadata.sample_rate, metadata.waveform)


@contextmanager
def _errors_name(source: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
