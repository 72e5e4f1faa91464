"""Saved sweeps: one flat record a point, as JSON or CSV."""

import csv
import io
import json
import os
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from chirpim.study import _checks
from chirpim.study.counts import Counts, Point

FORMAT_VERSION = 1
MAX_FILE_BYTES = 64 << 20

Record = dict[str, Any]

_COUNTS = tuple(field.name for field in fields(Counts))
_RATES = [f"{rate}{end}" for rate in ("ber", "bler", "loss") for end in ("", "_low", "_high")]
_RESULTS = frozenset(("format_version", "ebn0_db", "snr_db", *_COUNTS, *_RATES))


def to_record(point: Point, settings: Record) -> Record:
    """A point with its rates, their 95% intervals, and the settings that it was measured with."""
    counts = point.counts
    record: Record = {"format_version": FORMAT_VERSION}
    record |= {"ebn0_db": point.ebn0_db, "snr_db": point.snr_db}
    if counts.bits:
        record |= _rate("ber", counts.ber, counts.ber_interval)
    record |= _rate("bler" if counts.bits else "loss", counts.error_rate, counts.error_interval)
    return record | {name: getattr(counts, name) for name in _COUNTS} | settings


def from_record(record: Any) -> tuple[Point, Record]:
    """The point and the settings in a record, checked."""
    if not isinstance(record, dict) or "format_version" not in record:
        raise ValueError("it has no format_version")
    if record["format_version"] != FORMAT_VERSION:
        raise ValueError(
            f"its format_version is {record['format_version']!r}, "
            f"and this release reads {FORMAT_VERSION}"
        )
    try:
        counts = Counts(*(_checks.whole(name, record[name], 0, 1e30) for name in _COUNTS))
        levels = [_checks.real(name, record[name]) for name in ("ebn0_db", "snr_db")]
    except KeyError as error:
        raise ValueError(f"it has no {error.args[0]}") from None
    if not (0 < counts.trials >= counts.errors and counts.bits >= counts.bit_errors):
        raise ValueError("it counts more errors than trials, or no trials")
    settings = {name: value for name, value in record.items() if name not in _RESULTS}
    return Point(levels[0], levels[1], counts), settings


def to_json(records: Iterable[Record]) -> str:
    """A JSON list, one record a line."""
    return "[\n" + ",\n".join(json.dumps(record) for record in records) + "\n]\n"


def to_csv(records: list[Record]) -> str:
    """A header row, then one row a record."""
    text = io.StringIO()
    columns = list(dict.fromkeys(name for record in records for name in record))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def read_points(path: str | os.PathLike[str]) -> list[tuple[Point, Record]]:
    """The points of a JSON sweep, each with its settings. An empty file has none."""
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is over {MAX_FILE_BYTES >> 20} MiB, too large for a saved sweep")
    try:
        records = json.loads(data) if data.strip() else []  # json finds UTF-16 and a BOM itself
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a sweep saved as JSON: {error}") from None
    if not isinstance(records, list):
        raise ValueError(f"{path} is not a saved sweep, which is a JSON list of points")
    points = []
    for number, record in enumerate(records, 1):
        try:
            points.append(from_record(record))
        except ValueError as error:
            raise ValueError(f"{path}: cannot use point {number}: {error}") from None
    return points


def _rate(name: str, value: float, interval: tuple[float, float]) -> Record:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}
