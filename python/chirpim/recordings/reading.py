"""Opening a recording: by its header where it has one, otherwise by its name."""

import errno
import os
import posixpath
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from chirpim.recordings import archive, file_meta, names, portapack, sdriq, wav
from chirpim.recordings.antennas import side_by_side
from chirpim.recordings.encoding import Encoding
from chirpim.recordings.metadata import Metadata, collected
from chirpim.recordings.parts import one_after_another
from chirpim.recordings.recording import (
    Recording,
    Source,
    bytes_left,
    checked_antennas,
    peek,
    usable_rate,
)

_Name = str | os.PathLike[str]


@contextmanager
def open_recording(
    path: _Name | Sequence[_Name],
    *,
    format: str | None = None,
    channel: int = 0,
    antennas: int = 1,
    consecutive: bool = False,
) -> Iterator[Recording]:
    """Open a recording for reading; `-` is standard input, and a list has a file for each channel.

    With `consecutive`, the files of a list instead follow one another in time.
    `format`, one of `FORMATS`, overrides the sample type that the name or a header gives.
    `antennas` channels are read, from `channel` on. A raw file does not say how many it has, and
    is taken to have that many, interleaved sample by sample. A file that is not a usable
    recording raises ValueError, naming the cause.
    """
    format, antennas = names.checked_format(format), checked_antennas(antennas)
    paths = [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    with ExitStack() as stack:
        if not paths or (len(paths) > 1 and "-" in paths):
            raise ValueError("a list of recordings must name files, and at least one")
        if len(paths) > 1 and consecutive:
            parts = list(map(Path, paths))
            recording = one_after_another(parts, lambda p, held: _open_file(p, format, held), stack)
        elif len(paths) > 1:
            recording = side_by_side([_open_file(Path(each), format, stack) for each in paths])
        elif paths[0] != "-":
            recording = _open_file(Path(paths[0]), format, stack)
        elif format is None:
            raise ValueError("a pipe has no name to tell its type by; give --format")
        else:
            with _errors_name("standard input"):
                recording = _plain(sys.stdin.buffer, format)
        recording = replace(recording, channel=channel, antennas=antennas)
        with _errors_name(", ".join(paths)):
            _check_channels(recording)
        yield recording


def _check_channels(recording: Recording) -> None:
    channels, antennas = recording.channels, recording.antennas
    if recording.channel and not recording._states_channels:
        raise ValueError(
            "it does not state its channels, so none can be picked; "
            "if several are interleaved, give only their number, with --antennas"
        )
    if antennas > channels:
        has = "one channel" if channels == 1 else f"{channels} channels"
        raise ValueError(f"it states that it has {has}, and {antennas} antennas need one each")
    if not 0 <= recording.channel <= channels - antennas:
        purpose = f", to read {antennas} antennas from there on" * (antennas > 1)
        raise ValueError(f"channel must be from 0 to {channels - antennas}{purpose}")


def _open_file(path: Path, format: str | None, stack: ExitStack) -> Recording:
    encoding = names.RAW.get(format or "")
    if names.ending(path, (names.COLLECTION,)):
        return _collection(path, encoding, stack)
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
    with _errors_name(path):
        recording = _by_header(path, file, format, stack)
    if recording is None:
        if described_by := _metadata_naming(path):
            return _pair(described_by, path, encoding, stack)
        format = format or names.format_of(path)
        with _errors_name(path):
            recording = _plain(file, format, names.stated_encoding(path))
    rate = recording.sample_rate or portapack.rate_of(path) or usable_rate(names.rate_of(path))
    return replace(recording, sample_rate=rate, paths=(path, *recording.paths))


def _by_header(
    path: Path, file: IO[bytes], format: str | None, stack: ExitStack
) -> Recording | None:
    """A file that says what it is, whatever its name. A pipe is not waited for to find out."""
    encoding = names.RAW.get(format or "")
    head = peek(file, file_meta.HEADER_SIZE) if bytes_left(file) else b""
    if not format and wav.recognises(head):
        return _plain(file, "wav")
    if sdriq.recognises(head) or (not format and names.ending(path, (sdriq.ENDING,))):
        return Recording(*sdriq.read(file, encoding))

    named = names.stated_encoding(path)
    if not file_meta.recognises(head):
        beside = path.with_name(path.name + file_meta.DETACHED)
        if not os.path.isfile(beside):
            return None
        headers = stack.enter_context(beside.open("rb"))
        if not file_meta.recognises(peek(headers, file_meta.HEADER_SIZE)):
            return None
        return Recording(*file_meta.read(headers, file, encoding, named), paths=(beside,))
    if path.suffix == file_meta.DETACHED:
        return _open_file(path.with_suffix(""), format, stack)
    return Recording(*file_meta.read(file, file, encoding, named))


def _plain(file: IO[bytes], format: str, named: Encoding | None = None) -> Recording:
    if format == "wav":
        return Recording(*wav.read(file))
    encoding = named.unless(names.RAW[format], "the name") if named else names.RAW[format]
    return Recording(Source(file_meta.without_headers(file), bytes_left(file), encoding), None)


def _metadata_naming(path: Path) -> Path | None:
    """The SigMF metadata that has this file, whatever its ending, as its `core:dataset`."""
    for meta in (path.parent / f"{stem}{names.META}" for stem in (path.stem, path.name)):
        # It may be another file's, so a failure to read it is no obstacle.
        with suppress(OSError, ValueError, ImportError), meta.open("rb") as file:
            if Metadata(file).dataset == path.name:
                return meta
    return None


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
        return replace(_described(source, metadata), paths=(meta, data))


def _collection(path: Path, encoding: Encoding | None, stack: ExitStack) -> Recording:
    with _errors_name(path), path.open("rb") as file:
        pairs = [names.sigmf_pair(path.parent / name) for name in collected(file)]
    parts = [_pair(meta, data, encoding, stack) for meta, data in pairs]
    recording = side_by_side(parts) if len(parts) > 1 else parts[0]
    return replace(recording, paths=(path, *recording.paths))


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
    return _described(source, metadata)


def _described(source: Source, metadata: Metadata) -> Recording:
    return Recording(
        source,
        metadata.sample_rate,
        metadata.waveform,
        bandwidth=metadata.bandwidth,
        frequency_offset=metadata.frequency_offset,
    )


@contextmanager
def _errors_name(source: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
