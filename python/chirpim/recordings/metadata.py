"""SigMF metadata, and the `chirpim` extension that holds the waveform and its channel.

The `sigmf` package models and validates it. Samples do not go through the package, which maps
or unpacks a whole dataset and rejects one whose last sample is cut short.
"""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from types import ModuleType
from typing import IO, Any

from chirpim._version import __version__
from chirpim.recordings.encoding import Encoding
from chirpim.recordings.recording import Source, Span, blocks, spanned, usable_rate
from chirpim.recordings.retunes import Centre
from chirpim.waveform import Waveform

MAX_SIZE = 32 << 20

_MAX_CHANNELS = 1024
_EXTENSION, _EXTENSION_VERSION = "chirpim", "1.1.0"
_WAVEFORM_KEY = "chirpim:waveform"
_WAV_CONVERTER = "Official SigMF WAV converter"
_DATATYPE = re.compile(r"[cr](f(16|32|64)|[iu](8|16|32|64))(_[lb]e)?")


class Metadata:
    """The fields of a metadata file that reading needs. Faults in the others are no obstacle."""

    def __init__(self, file: IO[bytes]) -> None:
        document = _load(file)
        fields = document.get("global") if isinstance(document, dict) else None
        if not isinstance(fields, dict):
            raise ValueError('the metadata is not SigMF: it has no "global" object')
        captures = document.get("captures")
        self._captures = captures if isinstance(captures, list) else []
        self._field = _sigmf().SigMFFile(metadata={"global": fields}).get_global_field

    @property
    def sample_rate(self) -> float | None:
        return usable_rate(self._field("core:sample_rate"))

    @property
    def dataset(self) -> str | None:
        """The data file's name, where it is not the usual one."""
        name = self._field("core:dataset")
        return _neighbour("core:dataset", name) if name else None

    @property
    def waveform(self) -> Waveform | None:
        stored = self._field(_WAVEFORM_KEY)
        if stored is None:
            return None
        extensions = self._field("core:extensions")
        for extension in extensions if isinstance(extensions, list) else []:
            if isinstance(extension, dict) and extension.get("name") == _EXTENSION:
                version = str(extension.get("version", _EXTENSION_VERSION))
                if version.split(".")[0] != _EXTENSION_VERSION.split(".")[0]:
                    raise ValueError(
                        f"the waveform is stored in version {version:.20} of the chirpim "
                        f"extension, and this release reads {_EXTENSION_VERSION}; "
                        "upgrade gr-chirpim"
                    )
        try:
            return Waveform.from_dict(stored)
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"{_WAVEFORM_KEY} is not usable: {error!s:.300}") from error

    @property
    def bandwidth(self) -> float | None:
        width = self._hertz("chirpim:bandwidth")
        if width is not None and width <= 0:
            raise ValueError(f"chirpim:bandwidth must be above 0, not {width}")
        return width

    @property
    def frequency_offset(self) -> float:
        return self._hertz("chirpim:frequency_offset") or 0.0

    def source(self, stream: IO[bytes], size: int | None, encoding: Encoding | None) -> Source:
        """The samples in a dataset of `size` bytes; `encoding` overrides the stated one."""
        channels = _whole("core:num_channels", self._field("core:num_channels", 1))
        if not 1 <= channels <= _MAX_CHANNELS:
            raise ValueError(f"core:num_channels must be from 1 to {_MAX_CHANNELS}")
        if self._datatype.startswith("r"):  # as in a WAV file, channels pair up as I and Q
            if channels % 2 == 0:
                channels //= 2
            elif encoding is None:
                raise ValueError(
                    f"datatype {self._datatype:.40} is real-valued data, where I and Q are needed"
                )
        encoding = encoding or self._encoding()

        spans, skip, position = [], 0, _whole("core:offset", self._field("core:offset"))
        headed = [c for c in self._captures if isinstance(c, dict) and c.get("core:header_bytes")]
        starts = [_whole("core:sample_start", c.get("core:sample_start")) for c in headed]
        if starts != sorted(starts):
            raise ValueError("the captures are not in the order of their core:sample_start")
        if starts and starts[0] < position:  # many writers count from the file's first sample
            position = 0
        for start, capture in zip(starts, headed, strict=True):
            spans.append(Span(skip, (start - position) * encoding.sample_size * channels))
            skip, position = _whole("core:header_bytes", capture["core:header_bytes"]), start

        trailing = _whole("core:trailing_bytes", self._field("core:trailing_bytes"))
        last = None
        if size is not None and trailing:
            last = max(0, size - trailing - skip - sum(s.skip + (s.size or 0) for s in spans))
        data = spanned(stream, size, [*spans, Span(skip, last)])
        return Source(*data, encoding, channels, self._centres())

    def _centres(self) -> tuple[Centre, ...]:
        centres = []
        for capture in (each for each in self._captures if isinstance(each, dict)):
            with suppress(ValueError):
                if math.isfinite(hertz := float(str(capture.get("core:frequency")))):
                    centres.append((_whole("", capture.get("core:sample_start")), hertz))
        centres.sort(key=lambda centre: centre[0])
        first = _whole("core:offset", self._field("core:offset"))
        if centres and centres[0][0] < first:
            first = 0
        return tuple((start - first, hertz) for start, hertz in centres)

    def _hertz(self, key: str) -> float | None:
        stated = self._field(key)
        if stated is None:
            return None
        with suppress(ValueError):
            if math.isfinite(value := float(str(stated))):
                return value
        raise ValueError(f"{key} must be a number of hertz, not {stated!r:.40}")

    @property
    def _datatype(self) -> str:
        return str(self._field("core:datatype")).strip().lower()

    def _encoding(self) -> Encoding:
        stated, datatype = self._field("core:datatype"), self._datatype
        if stated is None:
            raise ValueError("the metadata has no core:datatype; give --format")
        if not _DATATYPE.fullmatch(datatype):
            raise ValueError(f"unknown SigMF datatype {stated!r:.40}")
        if datatype.startswith("ri8") and self._field("core:recorder") == _WAV_CONVERTER:
            datatype = "ru8"  # it copies WAV's unsigned bytes and calls them signed
        component = _sigmf().sigmffile.dtype_info(datatype)["component_dtype"]
        return Encoding(component.kind, component.itemsize, ">" if "_be" in datatype else "<")


def collected(file: IO[bytes]) -> list[str]:
    """The names of the recordings in a SigMF collection."""
    document = _load(file)
    fields = document.get("collection") if isinstance(document, dict) else None
    streams = fields.get("core:streams") if isinstance(fields, dict) else None
    if not isinstance(streams, list) or not 1 <= len(streams) <= _MAX_CHANNELS:
        raise ValueError(f"a SigMF collection needs from 1 to {_MAX_CHANNELS} core:streams")
    # Each is an object, or in the first version a pair of name and hash.
    streams = [each[0] if isinstance(each, list) and each else each for each in streams]
    return [
        _neighbour("core:streams", each.get("name") if isinstance(each, dict) else each)
        for each in streams
    ]


def describe(
    encoding: Encoding,
    sample_rate: float,
    waveform: Waveform | None,
    frequency: float | None,
    channel: Mapping[str, float] | None = None,
    antennas: int = 1,
) -> Any:
    """A validated `SigMFFile`, so that a bad value fails before any sample is written.

    `channel` holds the signal's `bandwidth`, its `frequency_offset`, or both.
    """
    fields: dict[str, Any] = {
        "core:datatype": encoding.sigmf_name,
        "core:sample_rate": sample_rate,
        "core:recorder": f"gr-chirpim {__version__}",
    }
    if antennas > 1:
        fields["core:num_channels"] = antennas
    own: dict[str, Any] = {f"{_EXTENSION}:{key}": hertz for key, hertz in (channel or {}).items()}
    if waveform is not None:
        own[_WAVEFORM_KEY] = waveform.to_dict()
    if own:
        extension = {"name": _EXTENSION, "version": _EXTENSION_VERSION, "optional": True}
        fields |= {"core:extensions": [extension], **own}
    description = _sigmf().SigMFFile(global_info=fields)
    description.add_capture(0, {} if frequency is None else {"core:frequency": frequency})

    from jsonschema import ValidationError

    try:
        description.validate()
    except ValidationError as error:
        raise ValueError(f"SigMF cannot hold this {error.path[-1]}: {error.message}") from error
    return description


def _load(file: IO[bytes]) -> Any:
    data = b"".join(blocks(file, MAX_SIZE + 1))
    if len(data) > MAX_SIZE:
        raise ValueError(f"the metadata is larger than the limit of {MAX_SIZE >> 20} MiB")
    # The fields read here are ASCII, so a comment in a legacy code page does no harm.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        return json.loads(text.strip("\ufeff\x1a\0"), strict=False)
    except RecursionError:
        raise ValueError("the metadata is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"the metadata is not valid JSON: {error}") from error


def _neighbour(key: str, name: object) -> str:
    if not isinstance(name, str) or name in ("", ".", "..") or re.search(r"[/\\\0]", name):
        raise ValueError(f"{key} must name a file in the same folder, not {name!r:.80}")
    return name


def _whole(key: str, value: object) -> int:
    """A count, which is 0 if absent and may be spelled 2, 2.0 or "2"."""
    match = re.fullmatch(r"\s*(\d{1,19})(\.0*)?\s*", "0" if value is None else str(value))
    if not match:
        raise ValueError(f"{key} must be a whole number from 0 up, not {value!r:.40}")
    return int(match[1])


def _sigmf() -> ModuleType:
    try:
        import sigmf
    except ModuleNotFoundError as error:
        raise ImportError(
            f"SigMF recordings need the Python package {error.name}; "
            "'chirpim doctor' says how to install it"
        ) from error
    module: ModuleType = sigmf
    return module
