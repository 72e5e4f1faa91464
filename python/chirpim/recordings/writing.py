"""Writing a recording of the type that its name asks for."""

import errno
import hashlib
import io
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from chirpim._output import output_file
from chirpim.recordings import archive, metadata, names, wav
from chirpim.recordings.encoding import Encoding, Samples
from chirpim.recordings.recording import checked_antennas, usable_rate
from chirpim.waveform import Waveform

_SIGMF_ENDINGS = (names.META, names.DATA, *names.ARCHIVES)
_HACKRF_TRANSFER, _HACKRF_IN_FLIGHT = 131_072, 3  # samples, and transfers


def write_recording(
    path: str | os.PathLike[str],
    chunks: Iterable[Samples],
    *,
    sample_rate: float | None = None,
    waveform: Waveform | None = None,
    frequency: float | None = None,
    format: str | None = None,
    length: int | None = None,
    bandwidth: float | None = None,
    frequency_offset: float = 0.0,
    antennas: int = 1,
) -> None:
    """Write chunks of samples; `-` is standard output. Existing files survive a failure.

    SigMF and WAV need `sample_rate`; SigMF also keeps `waveform`, the centre `frequency`, and the
    signal's `bandwidth` and `frequency_offset`.
    `format`, one of `FORMATS`, overrides the name, or sets the datatype of a SigMF recording.
    With the total `length` in samples, a recording that cannot fit is refused before it is begun.
    With several `antennas`, each chunk has a row for each, and they are interleaved.
    """
    format = names.checked_format(format)
    if sample_rate is not None and usable_rate(sample_rate) is None:
        raise ValueError(f"the sample rate must be from 1 to 1e12, not {sample_rate}")
    if (antennas := checked_antennas(antennas)) > 1:
        chunks, length = _interleaved(chunks, antennas), length and length * antennas
    files = files_written(path, format)
    kind = names.ending(files[0], names.ARCHIVES)
    if kind or len(files) == 2:
        if format == "wav":
            raise ValueError(f"{path} is a SigMF name, and SigMF cannot hold the format wav")
        encoding = names.RAW[format or "cf32"]
        channel = {"bandwidth": bandwidth, "frequency_offset": frequency_offset}
        stated = {key: float(hertz) for key, hertz in channel.items() if hertz}
        description = metadata.describe(
            encoding, _needed(sample_rate), waveform, frequency, stated, antennas
        )
        _check_room(files[-1], length, encoding.sample_size * (2 if kind else 1))
        if kind:
            _write_archive(files[0], kind, chunks, encoding, description)
        else:
            with output_file(files[0]) as meta, output_file(files[1]) as data:
                _write_sigmf(meta, data, chunks, encoding, description)
        return

    if format is None and os.fspath(path) == "-":
        raise ValueError("a pipe has no name to tell its type by; give --format")
    format = format or names.format_of(files[0])
    if format == "wav" and antennas > 1:
        raise ValueError("WAV is written with one antenna only; use SigMF")
    if sample_rate is not None and names.gqrx_rate(files[0]) not in (None, sample_rate):
        raise ValueError(f"{path}: the name states a sample rate other than {sample_rate:.0f}")
    if sample_rate and format != "wav" and names.rate_of(files[0]) not in (None, sample_rate):
        message = (
            f"{path}: readers will take another sample rate than {sample_rate:.0f} from its name"
        )
        warnings.warn(message, stacklevel=2)
    encoding = wav.WRITTEN if format == "wav" else names.RAW[format]
    _check_room(files[0], length, encoding.sample_size)
    with output_file(path) as file:
        if format == "wav":
            wav.write(file, chunks, _needed(sample_rate), length)
        else:
            for chunk in chunks:
                file.write(encoding.encode(chunk))


def files_written(path: str | os.PathLike[str], format: str | None) -> tuple[Path, ...]:
    """The files that `write_recording` makes. A bare name stands for a SigMF pair."""
    name = Path(path)
    if not name.name or name.is_dir() or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, "a file name is needed, not a folder", str(path))
    bare = format is None and not name.suffix and not _is_stream(name)
    return (
        names.sigmf_pair(name) if bare or names.ending(name, (names.META, names.DATA)) else (name,)
    )


def padded_length(path: str | os.PathLike[str], format: str | None, length: int) -> int:
    """The samples that a recording needs, silence included, for a player to send `length`.

    Before 2022.09, hackrf_transfer dropped its last partial transfer and those still in flight.
    """
    encoding = names.RAW.get(format) if format else names.stated_encoding(Path(path))
    if encoding != names.RAW["cs8"] or names.ending(Path(path), _SIGMF_ENDINGS):
        return length
    return _HACKRF_TRANSFER * (-(-length // _HACKRF_TRANSFER) + _HACKRF_IN_FLIGHT)


def _interleaved(chunks: Iterable[Samples], antennas: int) -> Iterator[Samples]:
    for chunk in map(np.asarray, chunks):
        if chunk.ndim != 2 or len(chunk) != antennas:
            raise ValueError(f"each chunk must have shape ({antennas}, n), not {chunk.shape}")
        yield chunk.T.ravel()


def _write_sigmf(
    meta: IO[bytes], data: IO[bytes], chunks: Iterable[Samples], encoding: Encoding, about: Any
) -> None:
    digest = hashlib.sha512()
    for chunk in chunks:
        encoded = encoding.encode(chunk)
        digest.update(encoded)
        data.write(encoded)
    about.set_global_field("core:sha512", digest.hexdigest())
    meta.write(f"{about.dumps()}\n".encode())
    meta.flush()  # a full disk must show before either file of the pair is replaced


def _write_archive(
    path: Path, kind: str, chunks: Iterable[Samples], encoding: Encoding, about: Any
) -> None:
    stem = path.name[: -len(kind)] or "recording"
    # A tar member's size comes before its content, so the samples wait in a file.
    with output_file(path) as file, tempfile.TemporaryFile(dir=path.parent) as data:
        meta: IO[bytes] = io.BytesIO()
        _write_sigmf(meta, data, chunks, encoding, about)
        contents: list[tuple[str, IO[bytes]]] = [
            (f"{stem}/{stem}{names.META}", meta),
            (f"{stem}/{stem}{names.DATA}", data),
        ]
        archive.write(file, kind, contents)


def _needed(sample_rate: float | None) -> float:
    if sample_rate is None:
        raise ValueError("SigMF and WAV recordings state their sample rate; give --sample-rate")
    return float(sample_rate)


def _is_stream(path: Path) -> bool:
    return str(path) == "-" or (path.exists() and not path.is_file())


def _check_room(path: Path, length: int | None, sample_size: int) -> None:
    folder = Path(os.path.realpath(path)).parent
    if length is None or _is_stream(path) or not folder.is_dir():
        return
    disk = shutil.disk_usage(folder)
    if disk.total and length * sample_size > disk.free:  # some file systems report no sizes
        cause = (
            f"needs {length * sample_size / 1e6:,.0f} MB, and {disk.free / 1e6:,.0f} MB are free"
        )
        raise OSError(errno.ENOSPC, f"the recording {cause}", str(path))
