"""SigMF archives: tar, plain or compressed, and zip. Members are streamed, never unpacked."""

import gzip
import io
import lzma
import math
import shutil
import struct
import tarfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, NamedTuple, cast

_MAX_HEADERS = 8 << 20
_MAX_XZ_MEMORY = 128 << 20  # twice what `xz -9` needs
_DAMAGE = (
    EOFError,
    IndexError,
    OSError,
    OverflowError,
    RuntimeError,  # zipfile's word for encryption and unknown methods
    lzma.LZMAError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


class Member(NamedTuple):
    size: int
    open: Callable[[], IO[bytes]]


def members(file: IO[bytes], stack: ExitStack) -> dict[str, Member]:
    """The regular files in an archive, by name. Its type is told by content."""
    found: dict[str, Member] = {}
    with _damage_reported():
        magic = file.read(1 << 12)
        file.seek(0)
        if magic.startswith(b"PK\x03\x04"):
            zipped = stack.enter_context(zipfile.ZipFile(file))
            for entry in zipped.infolist():
                # zipfile unpacks the other methods with no bound on memory.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("the zip archive uses a method other than deflate; unpack it")
                found[entry.filename] = _member(entry.file_size, partial(zipped.open, entry))
            return found
        unpacked: Any = file
        if magic.startswith(b"\x1f\x8b"):
            unpacked = stack.enter_context(gzip.GzipFile(fileobj=file))
        elif magic.startswith(b"\xfd7zXZ\0"):
            lzma.LZMADecompressor(memlimit=_MAX_XZ_MEMORY).decompress(magic, 1)  # LZMAFile has none
            unpacked = stack.enter_context(lzma.LZMAFile(file))  # noqa: SIM115
        guarded = _Guarded(unpacked, allowance=_MAX_HEADERS)
        tar = stack.enter_context(tarfile.TarFile(fileobj=cast(Any, guarded)))
        for info in tar:
            if info.isfile():
                found[info.name] = _member(info.size, partial(tar.extractfile, info))
        guarded.allowance = math.inf
    return found


def write(file: IO[bytes], ending: str, contents: Iterable[tuple[str, IO[bytes]]]) -> None:
    """Pack named files, each from its start, in the kind of archive that `ending` names."""
    with ExitStack() as stack:
        if ending.endswith(".zip"):
            zipped = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
            for name, content in contents:
                content.seek(0)
                with zipped.open(name, "w", force_zip64=True) as member:
                    shutil.copyfileobj(content, member)
            return
        packed: Any = file
        if ending.endswith(".gz"):
            packed = stack.enter_context(gzip.GzipFile("", "wb", 1, file))
        elif ending.endswith(".xz"):
            packed = stack.enter_context(lzma.LZMAFile(file, "wb", preset=1))
        tar = stack.enter_context(tarfile.open(fileobj=packed, mode="w|"))
        for name, content in contents:
            info = tarfile.TarInfo(name)
            info.size, info.mtime = content.seek(0, io.SEEK_END), int(time.time())
            content.seek(0)
            tar.addfile(info, content)


def _member(size: int, opener: Callable[[], Any]) -> Member:
    def open_member() -> IO[bytes]:
        with _damage_reported():
            return cast(IO[bytes], _Guarded(opener()))

    return Member(size, open_member)


class _Guarded:
    """A stream whose damage is a ValueError, and that yields at most `allowance` bytes."""

    def __init__(self, stream: Any, allowance: float = math.inf) -> None:
        self._stream = stream
        self.allowance = allowance
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int) -> bytes:
        if not 0 <= size <= self.allowance:
            raise tarfile.ReadError(f"its headers claim more than {_MAX_HEADERS >> 20} MiB")
        self.allowance -= size
        return bytes(self._stream.read(size))

    def read1(self, size: int) -> bytes:
        with _damage_reported():
            return self.read(size)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"the SigMF archive is damaged or cut short: {error!s:.200}") from error
