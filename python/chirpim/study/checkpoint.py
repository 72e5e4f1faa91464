"""The finished points of a run, kept in a file so that it can be resumed."""

import hashlib
import json
import os
from pathlib import Path

from chirpim._output import output_file
from chirpim._version import __version__
from chirpim.study import records
from chirpim.study.counts import Point
from chirpim.study.records import Record

_SAME_LEVEL_DB = 1e-7


class Checkpoint:
    """Points measured with any of the `allowed` settings. A file with others is refused."""

    def __init__(self, path: Path | None, allowed: list[Record]) -> None:
        self.path = path
        self.points: list[tuple[Point, Record]] = []
        if path and path.exists():
            if not path.is_file():
                raise ValueError(f"{path} is not an ordinary file, so it cannot keep a sweep")
            self.points = records.read_points(path)
        for _, settings in self.points:
            if settings not in allowed:
                nearest = min((_differences(settings, other) for other in allowed), key=len)
                raise ValueError(
                    f"{path} was measured with other settings ({'; '.join(nearest[:4])}): "
                    "use the same ones, or another file"
                )
        self._records = [records.to_record(*entry) for entry in self.points]
        if not self.points:
            self._save()  # a place that cannot be written fails before the work, not after it

    def find(self, settings: Record, ebn0_db: float) -> Point | None:
        for point, measured_with in self.points:
            if abs(point.ebn0_db - ebn0_db) < _SAME_LEVEL_DB and measured_with == settings:
                return point
        return None

    def add(self, settings: Record, point: Point) -> None:
        self.points.append((point, settings))
        self._records.append(records.to_record(point, settings))
        self._save()

    def _save(self) -> None:
        if self.path:
            with output_file(self.path) as file:
                file.write(records.to_json(self._records).encode())


def cache_path(allowed: list[Record]) -> Path:
    """A file in the user's cache that only this release, with these settings, will use."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(home, "chirpim", "sweeps")
    folder.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256(json.dumps([__version__, allowed], sort_keys=True).encode()).hexdigest()
    return folder / f"{digest[:24]}.json"


def _differences(saved: Record, wanted: Record) -> list[str]:
    return [
        f"{name} was {saved.get(name)!s:.40}, now {wanted.get(name)!s:.40}"
        for name in {**wanted, **saved}
        if saved.get(name, ...) != wanted.get(name, ...)
    ]
