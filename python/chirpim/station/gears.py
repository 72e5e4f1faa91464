# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveforms and codes that a station can send in: what each takes, needs and bears."""

import functools
import json
import math
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from chirpim.link.frame import codes_for
from chirpim.station.advice import MOST_OF_DRIFT, Limits, limit_db
from chirpim.waveform import PRESETS, Waveform
from chirpim.waveform.presets import name_of

# Over the level that loses 1%. It comes on top of the dips that the listener has seen.
_MARGIN_DB = 3.0
_TYPICAL_SIZE = 32


class Gear(NamedTuple):
    waveform: Waveform
    fec: str


class Hearing(NamedTuple):
    """How one station hears another."""

    snr_db: float
    """In the band that the signal fills, and at its dips."""
    drift_hz_per_s: float = 0.0
    """Either way."""

    @classmethod
    def worst(cls, hearings: Iterable["Hearing"]) -> "Hearing":
        levels, drifts = zip(*hearings, strict=True)
        return cls(min(levels), max(drifts))


class Gearbox:
    """`burst_length` gives the samples for a gear and a payload's size.

    `usual` is the first of `waveforms` with `fec`. The attribute `waveforms` has the fastest first.
    """

    def __init__(
        self,
        waveforms: Sequence[Waveform],
        fec: str,
        sample_rate: float,
        bandwidth: float | None,
        burst_length: Callable[[Gear, int], int],
    ) -> None:
        self.usual = Gear(waveforms[0], fec)
        self.sample_rate, self._bandwidth = sample_rate, bandwidth
        self.length = burst_length
        self.waveforms = sorted(
            dict.fromkeys(waveforms), key=lambda wf: burst_length(Gear(wf, fec), _TYPICAL_SIZE)
        )
        self.codes = {wf: codes_for(wf) for wf in self.waveforms}
        self._limits = functools.lru_cache(maxsize=4096)(self._limits_of)
        self.best = functools.lru_cache(maxsize=256)(self._best)
        """The fastest gear for a size and a `Hearing`, with any code or the one given."""

    def seconds(self, gear: Gear, size: int) -> float:
        return self.length(gear, size) / self.sample_rate

    def in_band_db(self, wf: Waveform, snr_db: float) -> float:
        """From a receiver's SNR, which without a bandwidth is over the whole sample rate."""
        return snr_db - (0 if self._bandwidth else 10 * math.log10(wf.subcarriers / wf.fft_size))

    def slowest(self, waveforms: Iterable[Waveform]) -> Waveform:
        return max(waveforms, key=self.waveforms.index)

    def reaches(self, gear: Gear, size: int, hearing: Hearing) -> bool:
        """With nothing to spare."""
        snr_db, _, drift = self._limits(gear, size)
        return snr_db <= hearing.snr_db and hearing.drift_hz_per_s <= drift

    def within(self, gear: Gear, size: int, longest: float) -> Gear:
        """`gear`, or else the nearest faster one that takes no more than `longest` samples."""
        at = self.waveforms.index(gear.waveform)
        while at and self.length(gear, size) > longest:
            at -= 1
            gear = gear._replace(waveform=self.waveforms[at])
        return gear if self.length(gear, size) <= longest else gear._replace(fec="standard")

    def _best(self, size: int, hearing: Hearing, fec: str | None = None) -> Gear:
        gears = [
            Gear(wf, code)
            for wf in self.waveforms
            for code in ([fec] if fec else _measured_codes())
            if code in self.codes[wf]
        ]
        limits = {gear: self._limits(gear, size) for gear in gears}
        drift = min(hearing.drift_hz_per_s, MOST_OF_DRIFT * limits[gears[0]].drift_hz_per_s)

        def demerits(gear: Gear) -> tuple[bool, float, float, float]:
            needed_db, air_time, borne = limits[gear]
            lacking_db = max(needed_db + _MARGIN_DB - hearing.snr_db, 0)
            return drift > MOST_OF_DRIFT * borne, lacking_db, air_time, needed_db

        return min(gears, key=demerits)

    def _limits_of(self, gear: Gear, size: int) -> Limits:
        wf, measured = gear.waveform, _measurements()
        bandwidth = self._bandwidth or self.sample_rate * wf.subcarriers / wf.fft_size
        standard = {name: limits["snr_db"] for name, limits in measured["presets"].items()}
        code = measured["codes"].get(gear.fec, {"snr_db": standard, **measured})
        by_size, name = code["extra_db"], name_of(wf)
        if name and (own := measured["presets"][name].get("extra_db")):
            by_size = own.get(gear.fec, own["standard"])
        sizes, extras = zip(*by_size.items(), strict=True)
        snr_db = float(np.interp(math.log(size), np.log(np.array(sizes, float)), extras))
        if name:
            snr_db += code["snr_db"][name]
            drift = measured["presets"][name]["drift_hz_per_s"]
        else:
            two_chirps = {name: code["snr_db"][name] for name in PRESETS}
            snr_db, drift = snr_db + limit_db(wf, two_chirps, in_bandwidth=True), math.inf
        faster = bandwidth / measured["bandwidth"]
        return Limits(snr_db, self.seconds(gear, size), drift * faster**2)


def _measured_codes() -> tuple[str, ...]:
    return "standard", *_measurements()["codes"]


@functools.cache
def _measurements() -> Any:
    """Those that `chirpim plan` prints."""
    return json.loads((resources.files("chirpim") / "cli" / "plan.json").read_text())
